//! Files of every format against the matrices that they mean, or the causes of their refusal.

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;
use crate::board::Fraction;

const MEMORY: f64 = 8e6;

fn read_bytes(bytes: &[u8]) -> Outcome<Matrix> {
    read_from(
        Path::new("file"),
        Box::new(Cursor::new(bytes.to_vec())),
        MEMORY,
    )
}

/// `@` abbreviates the start of a Matrix Market banner.
pub fn expanded(file: &str) -> Vec<u8> {
    file.replace('@', "%%MatrixMarket matrix ").into_bytes()
}

pub fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// From rows between semicolons, then perhaps the rows' and the columns' labels, each after `|`.
fn matrix(description: &str) -> Matrix {
    let mut parts = description.split('|');
    let rows = parts.next().unwrap().split_terminator(';');
    let rows = rows.map(|row| {
        row.split_whitespace()
            .map(|entry| entry.parse::<Fraction>().unwrap())
    });
    let mut labels = || {
        let labels = parts.next().filter(|labels| !labels.is_empty())?;
        Some(labels.split(';').map(String::from).collect())
    };
    Matrix::from_rows(rows)
        .unwrap()
        .with_labels(labels(), labels())
        .unwrap()
}

fn refusal(bytes: &[u8]) -> (u8, String) {
    let failure = read_bytes(bytes).expect_err(&String::from_utf8_lossy(bytes));
    let (status, message) = failure.status().unwrap();
    (status, message.to_owned())
}

const PLAIN: &str = "1 2; 3 4";
const LABELLED: &str = "1 2; 3 4|a;b|x;y";

#[rustfmt::skip]
pub const VALID: &[(&str, &str)] = &[
    // Matrix Market.
    ("@coordinate real general\n% note\n\n2 3 3\n2 3 -.5\n1 1 1D+2\n1 2 0\n", "100 0 0; 0 0 -1/2"),
    ("@Coordinate Pattern Symmetric\n2 2 2\n1 1\n2 1", "1 1; 1 0"),
    ("@coordinate integer symmetric\n2 2 1\n1 2 5\n", "0 5; 5 0"),
    ("@coordinate integer skew-symmetric\n2 2 2\n2 1 5\n1 1 0\n", "0 -5; 5 0"),
    ("@array real general\n2 3\n1\n2\n3\n4\n0\n6\n", "1 3 0; 2 4 6"),
    ("@array integer symmetric\n3 3\n1\n2\n3\n4\n5\n6\n", "1 2 3; 2 4 5; 3 5 6"),
    ("@array integer skew-symmetric\n3 3\n1\n2\n3\n", "0 -1 -2; 1 0 -3; 2 3 0"),
    ("@coordinate real general\n0 0 0\n", ""),
    ("2 2 3\n 1 1 7\n 2 1 8\n 2 2 9\n", "7 0; 8 9"),
    ("% sizes\n2 2 2\n1 1 7\n2 2 9\n", "7 0; 0 9"),
    ("2 2 2\n1 2\n2 1\n", "0 1; 1 0"),
    ("2 2\n1\n3\n2\n4\n", PLAIN),
    // Grids that only resemble it.
    ("1 1 1\n1 1 1\n", "1 1 1; 1 1 1"),
    ("2 2 2\n2 2 2\n2 2 2\n", "2 2 2; 2 2 2; 2 2 2"),
    ("9 8 7\n6 5 4\n3 2 1\n", "9 8 7; 6 5 4; 3 2 1"),
    ("2,2,2\n1,1,7\n2,2,9\n", "2 2 2; 1 1 7; 2 2 9"),
    // Grids.
    ("5", "5"),
    ("# a, b\n1.000000000000000000e+00 2.0e+00 # one\n\n\t3  4\t\n", PLAIN),
    ("\u{feff}1, 2,,\r\n\"3\",\t4,,\r\n,,,\r\n", PLAIN),
    ("sep=|\n1|2\r3|4", PLAIN),
    ("\t1 2\n\t3 4\n", PLAIN),
    ("1\t\t\n\t1\t\n\t\t1\n", "1 0 0; 0 1 0; 0 0 1"),
    (",1,1\n1,,1\n1,1,\n", "0 1 1; 1 0 1; 1 1 0"),
    (",2,2\n4,5,6\n7,8,9\n", "0 2 2; 4 5 6; 7 8 9"),
    ("1,2,3\n,,\n4,5,6\n", "1 2 3; 0 0 0; 4 5 6"),
    (",1,2\n,3,4\n,5,6\n", "0 1 2; 0 3 4; 0 5 6"),
    ("TRUE;false\n\u{2212}1/3;１．２\n", "1 0; -1/3 1.2"),
    ("1,5;1,234\n1.000;-2,5E-1\n", "1.5 1.234; 1000 -0.25"),
    ("\"1,234\",0.5\n1.000,2\n", "1234 0.5; 1 2"),
    (".125;1\n2;3\n", "0.125 1; 2 3"),
    (",125;1\n2;3\n", "0.125 1; 2 3"),
    ("1.250E+02;1\n2;3\n", "125 1; 2 3"),
    ("1,250E+02;1\n2;3\n", "125 1; 2 3"),
    ("1,5 2,5\n3 4,25\n", "1.5 2.5; 3 4.25"),
    // Labels.
    (",x,y\na,1,2\nb,3,4\n", LABELLED),
    ("Rota;;\n;;\nwho;x;y;\na;1;2;\n;;;\nb;3;4;\n", LABELLED),
    (",,,\n,,x,y\n,a,1,2\n,b,3,4\n", LABELLED),
    ("\"x\" \"y\"\n\"a\" 1 2\n\"b\" 3 4\n", LABELLED),
    ("x,y\n1,2\n3,4\n", "1 2; 3 4||x;y"),
    ("a,,\nb,3,4\n", "0 0; 3 4|a;b"),
    (",x,y\na,1,\nb,,\n", "1 0; 0 0|a;b|x;y"),
    (",0,1\n0,1,2\n1,3,4\n", "1 2; 3 4|0;1|0;1"),
    ("   0  1\n0  1  2\n1  3  4\n", "1 2; 3 4|0;1|0;1"),
    ("id,10,25\na,1,2\nb,3,4\n", "1 2; 3 4|a;b|10;25"),
    (",10,25\n7,0,2\n9,3,4\n", "0 2; 3 4|7;9|10;25"),
    (",x,y\n7,1,2\n5,3,4\n", "1 2; 3 4|7;5|x;y"),
    ("#,x,y\n7,1,2\n5,3,4\n", "1 2; 3 4|7;5|x;y"),
    (",1,2\nNan,1,2\nb,3,4\n", "1 2; 3 4|Nan;b|1;2"),
    ("[id],\"x, \"\"y\"\"\",\"two\nlines\"\n2024-01-31,1,2\n", "1 2|2024-01-31|x, \"y\";two\nlines"),
    ("\tLee, Ann\ty\na, b\t1\t2\n", "1 2|a, b|Lee, Ann;y"),
    // Lists.
    ("[[1, 2], [3, 4],]", PLAIN),
    ("# A\nA = ((1, 2),\n (3, 4))\n", PLAIN),
    ("[[1. 2.]\n [3.\n  4.]]\n", PLAIN),
    ("array([[1., 2.],\n       [3., 4.]], shape=(2, 2), dtype=float32)", PLAIN),
    ("[array([1, 2]), [np.int64(3), Fraction(8, 2)]]", PLAIN),
    ("[[ True False]\n [np.True_ Decimal('0.1')]]", "1 0; 1 0.1"),
    ("matrix(QQ, [(1, 2), (3, 4)])", PLAIN),
    ("[  1| -2]\n[---+---]\n[1/3|  4]\n", "1 -2; 1/3 4"),
    ("Out[1]= {{1.5*^-3, 2.`20.}, {12\\\n34, -1/2}} // MatrixForm", "0.0015 2; 1234 -0.5"),
    ("[1, -2/3; 3, 1.000 E-2]", "1 -2/3; 3 0.01"),
    ("%1 = \n[1.0 E1 2]\n\n[3 4]\n", "10 2; 3 4"),
    ("\u{1b}[0;35m\n[1 2]\n\n[3 4]\n\u{1b}[0m\n", PLAIN),
    ("// A\n[[1, 2], [3, 4]]", PLAIN),
    ("Mat(5)", "5"),
    ("Mat([1, 2])", "1 2"),
    ("[['', 'x', 'y'], ['a', 1, 2], ['b', \"3\", 4]]", LABELLED),
    ("[]", ""),
    ("[;]", ""),
];

#[rustfmt::skip]
pub const INVALID: &[(&str, &str)] = &[
    ("name,10,25\na,1,2\nb,3,4\n", "may be labels or entries"),
    (",10,25\n7,1,2\n9,3,4\n", "may be labels or entries"),
    ("1,1,\n1,1,\n,,\n", "an empty last row and last column"),
    ("row,col,value\n1,1,5\n2,2,7\n3,3,1\n", "seems to list entries"),
    ("", "no matrix"),
    ("@coordinate complex general\n1 1 1\n1 1 1 2\n", "line 1: the matrix is complex"),
    ("@coordinate real\n1 1 0\n", "general, symmetric or skew-symmetric"),
    ("@coordinate real general\n% only\n", "line 2: the file is truncated"),
    ("@coordinate real general\n2 2 2\n1 1 1\n", "line 3: the file is truncated"),
    ("@coordinate real general\n2 2 2\n1 1 1\n2 2", "may be truncated"),
    ("@coordinate real general\n2 2 1\n1 1 1\n2 2 1\n", "line 4: the file goes on"),
    ("@coordinate real general\n2 2 1\n0 1 1\n", "line 3: the row \"0\" is out of range"),
    ("@coordinate real general\n2 2 1\n1 3 1\n", "line 3: the column \"3\" is out of range"),
    ("@coordinate real general\n2 2 2\n1 2 0\n1 2 1\n", "line 4: row 1, column 2 is a duplicate of line 3"),
    ("@coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1\n", "mirror image"),
    ("@coordinate real symmetric\n2 3 0\n", "must be square"),
    ("@coordinate real skew-symmetric\n2 2 1\n1 1 1\n", "line 3: a skew-symmetric"),
    ("@coordinate integer general\n1 1 1\n1 1 1.5\n", "not an integer"),
    ("@coordinate real general\n1 1 1\n1 1 1,500\n", "has a comma"),
    ("@coordinate pattern general\n1 1 1\n1 1 7\n", "expected a row and a column"),
    ("@array real general\n9999999999 9999999999\n1\n", "truncated"),
    ("3 3 5\n1 1 1\n2 2 1\n3 3 1\n", "line 4: the file is truncated"),
    ("3 3 3\n1 1 1\n2 2 1\n4 3 1\n", "if it is a grid, put commas"),
    ("2 2 2\n1 1 7\n2 2 9\n", "may be a row of a grid"),
    ("1 2 3\n4 5\n6 7 8\n", "line 2: the rows differ in length"),
    ("1,2\n3,4\n5,6,7\n", "line 3: the rows differ in length"),
    ("a,b\n1,2,3\n4,5,6\n", "line 2: the rows differ in length"),
    ("1,O,3\n4,5,6\n", "line 1, column 2: \"O\" is not a number"),
    ("1,2\nl,4\n", "line 2, column 1"),
    ("5%,1\n6%,2\n", "line 1, column 1"),
    ("nan,nan\n1,2\n", "is NaN"),
    ("1,-inf\n1,2\n", "is infinite"),
    ("1+2j,1\n3i,2\n", "is complex"),
    ("1,2\n#N/A,4\n", "spreadsheet's error"),
    ("1,1e999999999\n", "exponent"),
    ("1,1/0\n", "denominator of zero"),
    ("a,b\n", "no numbers"),
    (",x\nx,\n", "no numbers"),
    ("1,\"2\n3,4\n", "line 1: a quote is never closed"),
    ("1,2,\n3,4,\n5,6,\n", "an empty last column"),
    ("1,2,3\n4,5,6\n,,\n", "an empty last row"),
    (",,\n,1,2\n,3,4\n", "an empty first row and first column"),
    (",1,2\n1,,1\n2,1,\n", "may be labels or entries"),
    ("0,1,2\n1,1,0\n0,1,1\n1,0,1\n", "may be labels or entries"),
    ("task,1,2\na,5,6\nb,7,8\n", "may be labels or entries"),
    ("week,x,y\n1,5,6\n2,7,8\n", "may be labels or entries"),
    (",x,y\n#1 seed,1,2\nb,3,4\n", "line 2: this may be a comment"),
    (",x,y\na,1,2\nTotal,1,2\n", "seems to label sums"),
    ("1,234;2\n3;4\n", "mark for thousands"),
    ("1,5;2.5\n3;4\n", "differ in their decimal mark"),
    ("[[1, 2],\n [3]]", "line 2: the rows differ in length"),
    ("[[1, 2], [3, 4]", "truncated"),
    ("[[1, 2], [3,", "truncated"),
    ("[[1, 2]] * 2", "expected the end"),
    ("[[[1]]]", "two dimensions"),
    ("[[1 2]\n ...\n [3 4]]", "line 2: \"...\" stands for entries that were left out"),
    ("[[1, ..., 2]]", "left out"),
    ("[[1.+0.j 2.+1.j]]", "is complex"),
    ("[[(1+2j), 1]]", "is complex"),
    ("{{1, 2 + 3*I}}", "is complex"),
    (" (1.0e+00+2.0e+00j)  (1.0e+00+0.0e+00j)\n", "is complex"),
    ("[[1, 2 -3]]", "commas between some"),
    ("[1 2\n 3 4]", "semicolon"),
    ("[1, Mod(1, 3); 1, 1]", "\"Mod\" is not a number"),
    ("matrix(2, 2, [1, 2, 3, 4])", "expected the rows in brackets"),
    ("PK\x03\x04rest", ".xlsx"),
    ("1,2\n3\0,4\n", "binary"),
];

#[test]
fn valid_files_give_their_matrices_in_any_encoding() {
    for (file, want) in VALID {
        let bytes = expanded(file);
        let text = String::from_utf8(bytes.clone()).unwrap();
        let utf16 = format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        let windows = text
            .replace("\r\n", "\n")
            .replace('\n', "\r\n")
            .into_bytes();
        for bytes in [gzipped(&bytes), bytes, utf16, windows] {
            let found =
                read_bytes(&bytes).unwrap_or_else(|failure| panic!("{file:?}: {failure:?}"));
            assert_eq!(found, matrix(want), "{file:?}");
        }
    }
    assert_eq!(read_bytes(b"Zo\xeb,1\n").unwrap(), matrix("1|Zoë"));
}

#[test]
fn invalid_files_get_their_line_and_cause() {
    for (file, cause) in INVALID {
        let (status, message) = refusal(&expanded(file));
        assert!(
            status == 2 && message.contains(cause),
            "{file:?}: {message}"
        );
    }
    let packed = gzipped(b"1 2\n3 4\n");
    let mut archive = vec![0; 512];
    archive[257..262].copy_from_slice(b"ustar");
    for kept in 2..packed.len() {
        let (status, message) = refusal(&packed[..kept]);
        assert!(status == 2 && message.contains("gzip file"), "{message}");
    }
    assert!(refusal(&packed[..packed.len() - 3]).1.contains("truncated"));
    assert!(refusal(&gzipped(&packed)).1.contains("gzip archive"));
    assert!(refusal(&gzipped(&archive)).1.contains("tar archive"));
    assert!(refusal(b"\x93NUMPY\x01\0").1.contains(".npy"));
}

#[test]
fn memory_goes_by_the_entries_and_keeps_to_the_limit() {
    let side = usize::MAX;
    let file = format!("@coordinate pattern general\n{side} {side} 1\n{side} 1\n");
    let want = Matrix::from_entries(side, side, [(side - 1, 0, 1)]).unwrap();
    assert_eq!(read_bytes(&expanded(&file)).unwrap(), want);
    for bytes in [
        gzipped(&[b' '; 1 << 16]).repeat(1_000),
        b",".repeat(200_000),
        b"7".repeat(500_000),
        [b"[[", &b"1,".repeat(200_000)[..]].concat(),
        expanded(&format!(
            "@array real general\n999 999\n{}",
            "1\n".repeat(200_000)
        )),
        b"1e99999 ".repeat(100),
    ] {
        let (status, message) = refusal(&bytes);
        assert!(status == 3 && message.contains("--memory"), "{message}");
    }
}
