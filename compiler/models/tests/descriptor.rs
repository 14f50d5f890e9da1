//! Descriptor models whose `E` is singular.

#[test]
fn algebraic_states_are_solved_for() {
    // The second row says that x2 = x1 + u.
    let table = |rows: &[[i64; 2]]| pdsc_exact::Matrix::from_table(rows);
    let [b, d] = [&[[0], [1]][..], &[[0]]].map(pdsc_exact::Matrix::from_table);
    let parts = [table(&[[-6, 2], [1, -1]]), b, table(&[[1, 1]]), d];
    let (found, kept) = pdsc_models::explicit(&table(&[[2, 0], [0, 0]]), parts.clone()).unwrap();
    assert_eq!((found.map(|m| m.to_floats()[0]), kept), ([-2.0, 1.0, 2.0, 1.0], vec![0]));
    assert!(
        pdsc_models::explicit(
            &table(&[[1, 1], [0, 0]]),
            [table(&[[1, 0], [1, 1]]), parts[1].clone(), parts[2].clone(), parts[3].clone()]
        )
        .is_none()
    );
}
