//! `table` and `verify`.

use crate::common::Shell;

const CSV: &str = "lambda,m,n,d,value\n2,4,8,2,786\n2,5,10,2,6139\n2,6,12,2,54073\n";

#[test]
fn every_format() {
    let shell = Shell::new();
    let table = |format: &str| shell.ok(&format!("table -l 2 -m 4..6 -d 2 --format {format}"));
    assert_eq!(table("csv"), CSV);
    assert_eq!(table("bfile"), "4 786\n5 6139\n6 54073\n");
    assert!(
        table("json").ends_with("\n{\"lambda\":2,\"m\":6,\"n\":12,\"d\":2,\"value\":\"54073\"}\n")
    );
    assert!(table("text").starts_with("lambda  m   n  d  value\n     2  4   8  2  786\n"));
    assert!(table("latex").contains("2 & 5 & 10 & 2 & 6139 \\\\\n"));
    assert_eq!(shell.ok("table -l 2 -n 7..12 -d 2 --format csv"), CSV);
}

#[test]
fn rows_go_by_lambda_then_radius_then_symbols() {
    let rows = Shell::new().ok("table -l 2,1 -m 1..2,2 -d all --format csv");
    assert_eq!(
        rows,
        "lambda,m,n,d,value\n1,1,1,0,1\n1,2,2,0,1\n1,2,2,1,2\n2,1,2,0,1\n2,2,4,0,1\n2,2,4,1,6\n"
    );
}

#[test]
fn b_files_follow_the_oeis_rules() {
    let shell = Shell::new();
    // A row of A130152.
    assert_eq!(
        shell.ok("table -m 5 -d all --sphere --format bfile"),
        "0 1\n1 7\n2 23\n3 47\n4 42\n"
    );
    shell.fails(
        "table -m 1..5 -d 1..2 --format bfile",
        2,
        "exactly one varying",
    );
    shell.fails("table -m 1,3 -d 1 --format bfile", 2, "consecutive");
    shell.fails("table -m 5..3 -d 1", 2, "backwards");
    let long = shell.run("table -m 4750..4770 -d 1 --format bfile");
    assert_eq!(
        (long.status, long.stderr.matches("1000 digits").count()),
        (0, 1)
    );
}

#[test]
fn cells_too_large_are_named_and_the_rest_still_come() {
    let ended = Shell::new().run("table -m 1000 -d 1,40,998 --mod 1009 --format csv");
    assert_eq!(ended.status, 3);
    let radii: Vec<_> = ended
        .stdout
        .lines()
        .skip(1)
        .map(|row| row.split(',').nth(3).unwrap())
        .collect();
    assert_eq!(radii, ["1", "998"]);
    assert!(ended.stderr.contains("lambda=1, m=1000, d=40 is too large"));
}

#[test]
fn a_sweep_resumes_from_any_point_of_its_file() {
    let (shell, sweep) = (Shell::new(), "table -l 2 -m 4..6 -d 2 -o t.csv --resume");
    for cut in 0..=CSV.len() {
        for name in ["t.csv", "t.csv.partial"] {
            let _ = std::fs::remove_file(shell.path("t.csv"));
            shell.write(name, &CSV[..cut]);
            shell.ok(sweep);
            assert_eq!(
                (shell.read("t.csv").as_str(), shell.list(".", "")),
                (CSV, vec!["t.csv".into()]),
                "{name}: {cut}"
            );
        }
    }
}

#[test]
fn finished_rows_are_kept_and_not_recomputed() {
    let shell = Shell::new();
    // This row could never be computed, so it can only come from the file.
    let row = format!("1,1000,1000,40,{}\n", "7".repeat(1400));
    shell.write("t.csv", format!("lambda,m,n,d,value\n{row}"));
    shell.ok("table -m 1000 -d 0,40 -o t.csv --resume");
    assert_eq!(
        shell.read("t.csv"),
        format!("lambda,m,n,d,value\n1,1000,1000,0,1\n{row}")
    );
}

#[test]
fn a_killed_sweep_loses_and_repeats_nothing() {
    let (shell, sweep) = (Shell::new(), "table -l 1..8 -m 1..20 -d all --format csv");
    let want = shell.ok(sweep);
    for (flag, journal, bytes) in [("", "t.csv.partial", 1000), ("--resume", "t.csv", 30_000)] {
        let mut child = shell
            .command(&format!("{sweep} -o t.csv {flag}"))
            .spawn()
            .unwrap();
        while shell.path(journal).metadata().map_or(0, |data| data.len()) < bytes
            && child.try_wait().unwrap().is_none()
        {
            std::thread::yield_now();
        }
        child.kill().unwrap();
        child.wait().unwrap();
    }
    shell.ok(&format!("{sweep} -o t.csv --resume"));
    assert_eq!(shell.read("t.csv"), want);
}

#[test]
fn another_sweeps_file_is_left_untouched() {
    let shell = Shell::new();
    for (contents, flags, cause) in [
        (CSV, "-l 2 -m 4..5", "outside these ranges"),
        (CSV, "-l 2 -m 4..9 --mod 1000", "--mod"),
        ("lambda,m,n,d,value\n1,1000,1000,2,5\n", "-m 1000", "--mod"),
        (CSV, "-l 2 -m 4..9 --sphere", "--sphere"),
        ("my notes\n", "-m 4", "no header"),
        (
            "lambda,m,n,d,value\n2,6,12,2,5.4E+04\n",
            "-l 2 -m 6",
            "spreadsheet",
        ),
    ] {
        shell.write("t.csv", contents);
        shell.fails(&format!("table {flags} -d 2 -o t.csv --resume"), 2, cause);
        assert_eq!(shell.read("t.csv"), contents);
    }
    shell.fails("table -m 4 -d 2 --resume", 2, "-o FILE");
}

#[test]
fn verify_reads_files_as_people_save_them() {
    let shell = Shell::new();
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let tables = [
        CSV.to_owned(),
        format!("\u{feff}{CSV}"),
        CSV.replace('\n', "\r\n"),
        CSV.replace('\n', "\r"),
        CSV.replace(',', "\t"),
        CSV.replace(',', " ; "),
        CSV.trim_end().to_owned(),
        format!("sep=,\nBall sizes, 2026\n\n# a comment\n{CSV},,,,\n\n"),
        "Value,D,\"Note, if any\",M,Lambda\n786,2,\"two\nlines\",4,2\n\"6,139\",2,,5,2\n54073.0,2,x,6,2\n".into(),
        "λ;n;d;value\n2;12;2;\"54073\"\n2;8;2;=\"786\"\n2;10;2;'6139\n".into(),
        shell.ok("table -l 2 -m 4..6 -d 2"),
    ];
    let bfiles = [
        "4 786\n5 6139\n6 54073\n",
        "# A-number\nn a(n)\n\n6\t54073\r\n  4   786 # note\r\n5,6139",
    ];
    let texts = tables
        .iter()
        .map(|text| (text.as_str(), ""))
        .chain(bfiles.map(|text| (text, "-l 2 -d 2")));
    for (text, flags) in texts {
        for bytes in [
            text.into(),
            utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
            utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        ] {
            shell.write("f", bytes);
            assert_eq!(
                shell.ok(&format!("verify f {flags}")),
                "3 of 3 values agree\n",
                "{text:?}"
            );
        }
    }
}

#[test]
fn the_index_of_a_b_file_is_the_parameter_left_out() {
    let shell = Shell::new();
    for (ranges, fixed) in [
        ("-l 0..9 -m 3 -d 1", "-m 3 -d 1"),
        ("-m 9 -d all --sphere", "-m 9 --sphere"),
        ("-m 30000..30009 -d 2", "-d 2"),
    ] {
        shell.ok(&format!("table {ranges} --format bfile -o b.txt"));
        assert!(
            shell
                .ok(&format!("verify b.txt {fixed}"))
                .ends_with(" values agree\n")
        );
    }
    shell.fails("verify b.txt", 2, "two of -l, -m and -d");
}

#[test]
fn verify_names_each_line_that_differs() {
    let shell = Shell::new();
    shell.write(
        "f",
        "lambda,m,n,d,value\n2,5,10,2,6138\n2,6,12,2,54073\n\n1,20,20,19,2.4E+18\n",
    );
    let ended = shell.run("verify f");
    let lines: Vec<_> = ended.stdout.lines().collect();
    assert_eq!((ended.status, lines.len()), (1, 3));
    assert_eq!(
        lines[0],
        "line 2: lambda=2, m=5, d=2: found \"6138\", expected 6139"
    );
    assert!(lines[1].starts_with("line 5: ") && lines[1].contains("rounded by a spreadsheet"));
}

#[test]
fn unreadable_files_are_errors() {
    let shell = Shell::new();
    for (contents, cause) in [
        ("", "empty"),
        ("# only this\n\n", "empty"),
        ("lambda,m,n,d,value\n", "empty"),
        ("lambda,m,n,d,value\n2,4,9,2,786\n", "line 2: n is"),
        ("lambda,m,n,d,value\n2,4,8,2\n", "line 2 has no value"),
        ("lambda,m,n,d,value\n2,5,10,2,6,139\n", "more cells"),
        ("1 1\n2 \x1b[2J\n", "\\u{1b}"),
        ("1 1\n-2 2\n", "line 2"),
        ("1 1\nthe end\n", "line 2"),
        ("m,d,value\n#N/A,1,1\n2,1,2\n", "line 2"),
        ("PK\x03\x04", "workbook"),
    ] {
        shell.write("f", contents);
        shell.fails("verify f -d 1", 2, cause);
    }
    shell.fails("verify absent", 1, "cannot read absent");
}
