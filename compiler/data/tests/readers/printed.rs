//! Matrices copied from a console.

use super::*;

#[test]
fn each_console_gives_the_same_matrix() {
    for text in [
        ">> B\n\nB =\n\n    1.0000    2.5000   -3.0000\n    4.0000         0    0.1250\n\n>> ",
        "B =\n\n   1.0e+03 *\n\n    0.001  0.0025  -0.003\n    0.004  0  0.000125\n",
        "1.0e-03 *\n1000\t2500\t-3000\n4000\t0\t125\n",
        "1.0e-03 *,,\n1000,2500,-3000\n4000,0,125\n",
        "B =\n\n   1.0e-01 *\n\n  Columns 1 through 2\n\n  10  25\n  40  0\n\n  Column 3\n\n  -30\n  1.25\n",
        "ans =\n\n Columns 1 and 2:\n\n  1  2.5\n  4  0\n\n Column 3:\n\n  -3\n  0.125\n",
        "  B = \n        u1   u2\n   x1    1  2.5\n   x2    4    0\n \n      u3\n   x1   -3\n   x2   0.125\n",
        "     0    1      2\n0  1.0  2.5 -3.000\n1  4.0  0.0  0.125\n",
        "     a    b  \\\n0  1.0  2.5\n1  4.0  0.0\n\n       c\n0 -3.000\n1  0.125\n",
        "[[ 1.     2.5   -3.   ]\n [ 4.     0.     0.125]]\n",
        "[[ 1.     2.5\n  -3.   ]\n [ 4.     0.\n   0.125]]\n",
        "array([[ 1.   ,  2.5  ,\n        -3.   ],\n       [ 4.   ,  0.   ,\n         0.125]], dtype=float32)\n",
        "B = [1 2.5 ...\n -3; 4 0 0.125];\n",
        "[1, 2.5, -3\n 4, 0, 0.125]",
    ] {
        assert_eq!(table(text), M, "{text:?}");
    }
}

#[test]
fn names_and_pages_are_variables_and_phases() {
    let model = "sys =\n \n  A = \n       x1\n   x1  -2\n \n  B = \n       u1  u2\n   x1   3   4\n \n\
                 Continuous-time state-space model.\n";
    let variable = |name| show(load(model.as_bytes(), &request("a.txt", name)));
    assert_eq!([variable("A"), variable("B")], ["[-2]", "[3, 4]"]);
    assert_eq!(table("A(:,:,1) =\n\n  1  2\n  3  4\n\nA(:,:,2) =\n\n  10  20\n  30  40\n"), CUBE);
}

#[test]
fn a_part_that_is_missing_is_an_error() {
    for (text, words) in [
        ("Columns 1 through 2\n1 2\nColumns 5 through 6\n3 4\n", "headed as columns 5 to 6, but holds columns 3 to 4"),
        ("Columns 1 through 2\n1 2\n5 6\nColumn 3\n3\n", "other rows"),
        ("A(:,:,1) =\n1\nA(:,:,3) =\n2\n", "page 3"),
        ("1 2\n1.0e-03 *\n3 4\n", "line 2"),
        ("1 2\nB =\n3 4\n", "before the first name"),
        ("[[1. 0. ... 0.]\n [0. 1. ... 0.]]", "left out"),
        ("[[1. 0.]\n [0.]]", "line 2: this list has length 1"),
        ("[[1. 0.]\n [0. 1.]", "cut short"),
        ("[[1. 0.]] * 2", "outside the matrix"),
        ("[1 2; 3]", "row 2 has length 1"),
    ] {
        assert_refused(&table(text), words);
    }
}
