use super::*;

#[test]
fn every_writer_gives_the_same_matrix() {
    for file in ["octave.csv", "octave-ascii.txt", "numpy.txt", "pandas.csv", "pandas-german.csv"] {
        assert_eq!(read(file, ""), M, "{file}");
    }
    assert_doubted(&read("pandas-no-index.csv", ""), "[0, 1, 2; 1, 5/2, -3; 4, 0, 1/8]", "header=False");
}

#[test]
fn tables_as_people_save_them() {
    for text in [
        "\u{feff}1,2.5,-3\r\n4,0,0.125\r\n\r\n,,\r\n\u{1a}",
        "1,2.5,-3\r4,0,.125",
        "sep=;\n1;2,5;-3\n4;0;0,125\n",
        "1\t2,5\t-3\n4\t0\t1,25E-01\n",
        "\"1\", \"2,5\", \"-3\"\n\"4\", \"0\", \"0,125\"\n",
        "Gains of run 2, measured\n2024-01-31\n\nx1,x2,x3\n(m),(m/s),(rad)\n1,2.5,-3\n\n4,0,0.125\n",
        "Gains of run 2\nx1,x2,x3\n1,2.5,-3\n4,0,0.125\n",
        "Gains,,,,\n,,,,\n,1,2.5,-3,\n,4,0,0.125,\n",
        "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",1,2.5,-3\n\"2\",4,0,0.125\n",
        "name,a,b,c\nlevel,1,2.5,-3\nflow,4,0,0.125\n",
        "\"level\n(m)\",b,c\n1,2.5,-3\n4,0,0.125\n",
        "x1,x2,x3\n-,%,1/s\n1,2.5,-3\n4,0,0.125\n",
        "% 2 rows\n  1.0D0   5/2  \u{2212}3;\n +4.\u{a0}-0   1.25d-1;\n",
        "1, 2.5, -3;\n4, 0, 0.125;\n",
        "x1,x2,x3\n-,-,-\n1,2.5,-3\n4,0,0.125\n",
        "1|2.5|-3\n4|0|0.125\n",
        "index,a,b,c\n0,1,2.5,-3\n1,4,0,0.125\n",
        "\"V1\" \"V2\" \"V3\"\n\"1\" 1 2.5 -3\n\"2\" 4 0 0.125\n",
        "Ts = 0.1\n1,2.5,-3\n4,0,0.125\n",
        "########################################\n## gains\n1,2.5,-3\n4,0,0.125\n",
        "[m],[m/s],[1/s]\n1,2.5,-3\n4,0,0.125\n",
    ] {
        assert_eq!(table(text), M, "{text:?}");
    }
    assert_eq!(table("Run 2\n1\n2\n"), "[1; 2]");
    assert_eq!(table("0,1\n0,-0.5\n"), "[0, 1; 0, -1/2]");
}

#[test]
fn decimals_are_exact() {
    let data = matrices(b"0.1,0.10000000000000000000000000000000000000001", &request("a.csv", ""));
    assert!(!data.rounded && !data.periodic);
    assert_eq!(show(Ok(Loaded::Matrices(data))), format!("[1/10, 1{}1/1{}]", "0".repeat(39), "0".repeat(41)));
}

#[test]
fn a_fault_is_an_error_at_its_place() {
    for (text, words) in [
        ("a,b\n\n1,2\n3,NaN\n", "line 4, column 2: `NaN` is not a finite number"),
        ("nan,inf\n1,2\n", "line 1, column 1: `nan`"),
        ("NaN,1\nNaN,2\n", "line 1, column 1: `NaN`"),
        ("#DIV/0!,2\n3,4\n", "line 1, column 1: `#DIV/0!`"),
        ("1O,2\n3,4\n", "line 1, column 1: `1O` is not a number"),
        ("1O\n3\n", "line 1, column 1: `1O`"),
        ("x,2\n3,4\n", "line 1, column 1: `x`"),
        (",2\n3,4\n", "line 1, column 1: the entry is empty"),
        ("a,b,c\n1,2,\n3,4,\n", "line 2, column 3: the entry is empty"),
        ("1,2,3\n4,5\n", "line 2 ends after column 2"),
        ("1,2\n3,4\nTotal,6\n", "line 3, column 1: `Total`"),
        ("1+2i,2\n3,4\n", "complex"),
        ("1;2,5\n3.5;4\n", "one decimal mark"),
        ("\"1,234\",5\n6,7\n", "may separate thousands"),
        ("1.234,5;2\n3;4\n", "without thousands separators"),
        ("1,\"2\n3,4\n", "never closed"),
        ("1/0,1\n", "divides by zero"),
        ("1e999999999,1\n", "limit of 1000"),
        ("a,b\n", "no row of numbers"),
        ("", "empty"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ] {
        assert_refused(&table(text), words);
    }
    assert_doubted(&table("1.234;5\n"), "[617/500, 5]", "may separate thousands");
}

#[test]
fn only_titles_headers_and_labels_are_passed_over() {
    for (text, words) in [
        ("1.0,0.0\n,\n0.0,1.0\n", "line 2 has only empty entries"),
        ("1\t0\n\t\n0\t1\n", "line 2 has only empty entries"),
        ("1.0\n\"\"\n2.0\n", "line 2 has only empty entries"),
        ("1,2\n####,####\n3,4\n", "line 2, column 1: `####` is how a spreadsheet"),
        ("#######\t2\n3\t4\n", "widen the column"),
        ("1\n#####\n3\n", "line 2"),
        ("pi,1,0\nsqrt(2),0,1\n", "line 1, column 1: `pi` is not a number (a data file holds no formulas"),
        ("=B1*2,1\n=B2*2,3\n", "no formulas"),
        ("k*m,1\n-k,3\n", "line 1, column 1"),
        ("pi,sqrt(2)\n1,2\n", "line 1, column 1"),
        ("TRUE,1\nFALSE,2\n", "line 1, column 1"),
        ("5bar,1\n6 bar,2\n", "line 1, column"),
        ("5×10−1,2×10−1\n1,2\n", "line 1, column 1"),
        ("0.5 0.1\n1,2\n3,4\n", "line 1, column 1: `0.5 0.1`"),
        ("2.5 *\n1,2\n3,4\n", "line 1, column 1"),
        ("a,b,c\n,1,2\n,3,4\n", "line 2, column 1: the entry is empty"),
        ("1 2\n3 4\n\nsecond\n5 6\n7 8\n", "a table with other rows starts at line 4"),
        ("1 2\n3 4\n\nend\n", "text follows the numbers, at line 4"),
    ] {
        assert_refused(&table(text), words);
    }
    assert!(!table("1 2 3\n4 5\n").contains("comma"));
}

#[test]
fn a_second_reading_is_a_warning() {
    for (text, matrix, words) in [
        ("state,heater\n0,0.5\n1,0.25\n", "[0, 1/2; 1, 1/4]", "index=False"),
        ("0,0.5\n1,0.25\n", "[0, 1/2; 1, 1/4]", "index=False"),
        ("1,7\n2,8\n3,9\n", "[1, 7; 2, 8; 3, 9]", "number the rows"),
        (",a\n0.5,1\n0.7,2\n", "[1; 2]", "`0.5` was taken as a label"),
        ("5,0\n0,1\n,\n", "[5, 0; 0, 1]", "line 3 has only empty entries"),
        ("5,\n7,\n", "[5; 7]", "column 2 has only empty entries"),
        ("a,5\nb,7\nTotal,12\n", "[5; 7; 12]", "sums up the others"),
        ("a,b\n,\n5,0\n", "[5, 0]", "line 2 has only empty entries"),
    ] {
        assert_doubted(&table(text), matrix, words);
    }
    assert_doubted(&table("Input matrix\n0 1 0\n1 0 0\n"), "[0, 1, 0; 1, 0, 0]", "number the rows");
    assert_eq!(table("0.0,0.5\n1,0.25\n"), "[0, 1/2; 1, 1/4]");
}

#[test]
fn limits_hold() {
    assert_refused(&table(&"1\n".repeat(100_001)), "100000 rows");
    assert_refused(&table(&"1,".repeat(9 << 20)), "16 MiB of text");
    assert_refused(&table(&"9".repeat(1001)), "limit of 1000");
    let fractions: Vec<_> = (1u64 << 40..).take(2000).map(|k| format!("1/{k}")).collect();
    assert_refused(&table(&fractions.join(",")), "common denominator");
}
