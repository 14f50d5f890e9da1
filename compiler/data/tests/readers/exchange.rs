//! Workbooks and Matrix Market files.

use std::io::{Cursor, Write};

use super::*;

#[test]
fn a_sheet_is_read_as_a_table() {
    assert_eq!([read("openpyxl.xlsx", "plain"), read("openpyxl.xlsx", "titled"), read("pandas.xlsx", "")], [M; 3]);
    assert_eq!(read("openpyxl.xlsx", "two!A2:B3"), "[1/10, 0; 0, 1/5]");
    assert_eq!(read("pandas.xlsx", "C2:D2"), "[5/2, -3]");
    for (sheet, words) in [
        ("", "holds `plain`, `titled`"),
        ("two", "cell C2: the entry is empty"),
        ("two!A2:C3", "empty row or column"),
        ("formulas", "cell B1 has a formula whose value was never computed"),
        ("gap", "row 2 has only empty entries"),
    ] {
        assert_refused(&read("openpyxl.xlsx", sheet), words);
    }
}

#[test]
fn a_workbook_that_is_a_bomb_is_not_unpacked() {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    zip.start_file("xl/workbook.xml", zip::write::SimpleFileOptions::default()).unwrap();
    zip.write_all(b" ").unwrap();
    let mut bytes = zip.finish().unwrap().into_inner();
    let directory = bytes.windows(4).position(|magic| magic == b"PK\x01\x02").unwrap();
    bytes[directory + 24..][..4].copy_from_slice(&(1u32 << 30).to_le_bytes());
    assert_refused(&show(load(&bytes, &request("a.xlsx", ""))), "64 MiB when unpacked");
}

#[test]
fn matrix_market_is_read_by_its_header() {
    assert_eq!([read("full.mtx", ""), read("sparse.mtx", "")], [M, M]);
    let market = |rest: &str| table(&format!("%%MatrixMarket matrix {rest}"));
    assert_eq!(market("coordinate real symmetric\n2 2 2\n1 1 5E-1\n2 1 3\n"), "[1/2, 3; 3, 0]");
    assert_eq!(market("coordinate pattern general\n1 2 1\n1 2\n"), "[0, 1]");
    assert_eq!(market("array real skew-symmetric\n2 2\n7\n"), "[0, -7; 7, 0]");
    for (rest, words) in [
        ("coordinate real general\n2 2 2\n1 1 1\n", "cut short"),
        ("coordinate real general\n2 2 1\n0 1 1\n", "line 3: the entry lies outside"),
        ("coordinate real general\n2 2 2\n1 1 1\n1 1 2\n", "given twice"),
        ("array real general\n1 1\n1\n2\n", "line 4 is past"),
        ("coordinate real general\n90000 90000 0\n", "4000000 entries"),
        ("array complex general\n1 1\n1 2\n", "complex"),
    ] {
        assert_refused(&market(rest), words);
    }
}
