//! Users' files: nothing in them is lost or misread, and nothing is left beside them.

use std::io::Read;

use crate::common::Shell;

#[test]
fn a_resume_never_mixes_quantities() {
    let flags = [
        "",
        "--mod 1000003",
        "--mod 2000006",
        "--mod 7",
        "--sphere",
        "--sphere --mod 7",
    ];
    for (first, second) in flags.iter().flat_map(|a| flags.iter().map(move |b| (a, b))) {
        let shell = Shell::new();
        shell.ok(&format!("table -m 300..320 -d 7 {first} -o u.csv"));
        let (before, wider) = (
            shell.read("u.csv"),
            format!("table -m 10,300..320 -d 7 {second}"),
        );
        let ended = shell.run(&format!("{wider} -o u.csv --resume"));
        let want = if first == second {
            (0, shell.ok(&format!("{wider} --format csv")))
        } else {
            (2, before)
        };
        assert_eq!(
            (ended.status, shell.read("u.csv")),
            want,
            "{first}, then {second}"
        );
    }
}

#[test]
fn a_costly_residue_does_not_pass_for_an_exact_value() {
    let shell = Shell::new();
    shell.ok("table -m 2000 -d 10 --mod 1000003 -o u.csv");
    shell.fails(
        "table -m 10,2000 -d 10 -o u.csv --resume --max-time 1ms",
        2,
        "--mod",
    );
    shell.write("u.csv", "lambda,m,n,d,value\n1,1000,1000,40,5\n");
    shell.fails(
        "table -m 1000 -d 0,40 -o u.csv --resume",
        2,
        "too short to be exact",
    );
}

#[test]
fn a_resume_keeps_what_people_wrote() {
    let cases: [(&[u8], &[u8]); 5] = [
        (
            b"# mine\nlambda,m,n,d,value\n# about 5\n1,5,5,1,8 # ok\n1,3,3,1,3\n# the end",
            b"# mine\nlambda,m,n,d,value\n1,3,3,1,3\n# the end\n1,4,4,1,5\n# about 5\n1,5,5,1,8 # ok\n",
        ),
        (
            b"note;value;d;m\r\n\"caf\xe9;\r\nbar\";8;1;5\r\n;3;1;3",
            b"note;value;d;m\r\n;3;1;3\r\n;5;1;4\r\n\"caf\xe9;\r\nbar\";8;1;5\r\n",
        ),
        (b"m,d,value,note\n3,1,3,no line end", b"m,d,value,note\n3,1,3,no line end\n4,1,5,\n5,1,8,\n"),
        (b"# only a plan\n", b"# only a plan\nlambda,m,n,d,value\n1,3,3,1,3\n1,4,4,1,5\n1,5,5,1,8\n"),
        (b"\xef\xbb\xbfM;D;Value\r\n5;1;8,0\r\n;;\r\n", b"lambda,m,n,d,value\n1,3,3,1,3\n1,4,4,1,5\n1,5,5,1,8\n"),
    ];
    for (before, after) in cases {
        let shell = Shell::new();
        shell.write("t.csv", before);
        for _ in 0..2 {
            shell.ok("table -m 3..5 -d 1 -o t.csv --resume");
            let now = std::fs::read(shell.path("t.csv")).unwrap();
            assert_eq!(
                now.escape_ascii().to_string(),
                after.escape_ascii().to_string()
            );
        }
        assert_eq!(shell.list(".", ""), ["t.csv"]);
    }
}

#[test]
fn an_interrupted_sweeps_rows_survive_a_rerun() {
    let (shell, rows) = (Shell::new(), "lambda,m,n,d,value\n# mine\n1,3,3,1,3\n");
    shell.write("t.csv.partial", rows);
    assert!(
        shell
            .run("table -m 9 -d 1 -o t.csv")
            .stderr
            .contains("t.csv.partial.1")
    );
    assert_eq!(shell.read("t.csv.partial.1"), rows);
    shell.write("t.csv.partial", rows);
    shell.ok("table -m 3,9 -d 1 -o t.csv --resume");
    assert_eq!(shell.read("t.csv"), format!("{rows}1,9,9,1,55\n"));
}

#[cfg(target_os = "linux")]
#[test]
fn output_goes_through_links_and_spares_protected_files() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let shell = Shell::new();
    for (link, target) in [
        ("out", "/proc/self/fd/1"),
        ("three", "/proc/self/fd/3"),
        ("new", "made"),
        ("lost", "absent/x"),
        ("loop", "loop"),
    ] {
        symlink(target, shell.path(link)).unwrap();
    }
    shell.write("log", "old\n");
    shell.run_after("exec >>log", "count -m 5 -d 1 -o out");
    shell.run_after("exec 3>>log", "table -m 6,7 -d 1 --format bfile -o three");
    assert_eq!(shell.read("log"), "old\n8\n6 13\n7 21\n");
    shell.ok("count -m 5 -d 1 -o new");
    assert_eq!(shell.read("made"), "8\n");

    // This count would take hours, so each failure comes before it.
    std::fs::set_permissions(shell.path("log"), PermissionsExt::from_mode(0o444)).unwrap();
    for (path, cause) in [
        ("log", "read-only"),
        ("lost", "lost"),
        ("loop", "loop"),
        ("three", "three"),
        ("folder/", "folder"),
        (".", "."),
        (&"x".repeat(300), "xxx"),
    ] {
        for command in ["count", "table --format csv"] {
            shell.fails(
                &format!("{command} -m 4000 -d 14 --max-time 1000h -o {path}"),
                1,
                cause,
            );
        }
    }
    assert!(
        ["out", "three", "new", "lost", "loop"]
            .iter()
            .all(|link| shell.path(link).is_symlink())
    );
}

#[cfg(unix)]
#[test]
fn no_temporary_file_outlives_a_signal() {
    use std::os::unix::process::ExitStatusExt;
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGUSR1] {
        for (arguments, awaited, hint) in [
            ("list -m 30 -d 3 -o w.txt", ".permball-", ""),
            (
                "table -m 1..3000 -d 13 -o t.csv",
                "t.csv.partial",
                "--resume",
            ),
        ] {
            let shell = Shell::new();
            let child = shell.command(arguments).spawn().unwrap();
            let has_begun =
                |name: &String| shell.path(name).metadata().is_ok_and(|data| data.len() > 0);
            while !shell.list(".", awaited).iter().any(has_begun) {
                std::thread::yield_now();
            }
            // SAFETY: the child is ours, and has not been waited for.
            unsafe { libc::kill(child.id() as i32, signal) };
            let ended = child.wait_with_output().unwrap();
            assert_eq!(
                (ended.status.signal(), shell.list(".", ".")),
                (Some(signal), vec![])
            );
            assert!(String::from_utf8_lossy(&ended.stderr).contains(hint));
        }
    }
}

#[test]
fn a_closed_pipe_does_not_hide_wrong_rows() {
    let shell = Shell::new();
    shell.write(
        "bad",
        (1..3000).map(|m| format!("{m} 0\n")).collect::<String>(),
    );
    let mut child = shell.command("verify bad -d 1").spawn().unwrap();
    child
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 10])
        .unwrap();
    assert_eq!(child.wait_with_output().unwrap().status.code(), Some(1));
}

#[test]
fn verify_reads_every_form_of_terms() {
    let shell = Shell::new();
    for format in ["json", "json --mod 97 --sphere", "latex"] {
        shell.ok(&format!(
            "table -l 2 -m 1,3,200 -d 2 -o f --format {format}"
        ));
        assert_eq!(shell.ok("verify f"), "3 of 3 values agree\n", "{format}");
    }
    for text in [
        "1, 1, 2, 6, 14",
        "A002524\n[2, 6, 14,\n 31, 73, ...]\n",
        "1 2 6 14 31\n",
        "\\begin{tabular}{rr}\n$n$ & $a(n)$ \\\\ \\hline\n1&1\\\\\n2 & 2 \\\\\n3&6\n$4$ & $14$ \\\\ \\hline\n10 & 2{,}177\n\\end{tabular}\n",
    ] {
        shell.write("f", text);
        assert_eq!(shell.ok("verify f -d 2"), "5 of 5 values agree\n", "{text}");
    }
    shell.write("f", "6, 14, 31, 73, 172");
    let told = shell.run("verify f -d 2").stderr;
    assert_eq!(told, "note: the first term has the index 3\n");
}

#[test]
fn verify_names_the_cause() {
    let shell = Shell::new();
    for (text, status, cause) in [
        (
            "version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n",
            2,
            "Git LFS",
        ),
        ("<html>Not found</html>\n", 2, "without terms"),
        ("1,4,4,1,5\n1,5,5,1,8\n", 2, "no table header"),
        ("0 0\n1 1\n2 1\n3 2\n4 3\n5 5\n", 1, "each index is 1 less"),
        ("1, 1, 2, 3, 5, 9", 1, "1 of 6 values differ"),
    ] {
        shell.write("f", text);
        let ended = shell.run("verify f -d 1");
        assert!(
            ended.status == status && ended.stderr.contains(cause),
            "{text}: {}",
            ended.stderr
        );
    }
}

#[test]
fn text_and_latex_tables_name_their_pattern() {
    let shell = Shell::new();
    for (rules, pattern) in [
        ("--forbid 0", "forbid 0"),
        ("-d 2 --forbid 0", "forbid 0"),
        (
            "--allow -3..2 --forbid -1,1 --cyclic",
            "allow -3..2 forbid -1,1 cyclic",
        ),
    ] {
        for format in ["text", "latex"] {
            let table = shell.ok(&format!("table -m 1..9 {rules} --format {format}"));
            assert!(table.replace(", ", ",").contains(pattern), "{table}");
            shell.write("f", &table);
            for flags in ["", rules] {
                let ended = shell.run(&format!("verify f {flags}"));
                assert_eq!(ended.stdout, "9 of 9 values agree\n", "{}", ended.stderr);
                assert_eq!(ended.stderr, "");
            }
            // The next table has no pattern, and must not inherit one.
            shell.write(
                "f",
                table + &shell.ok(&format!("table -m 5 -d 1 --format {format}")),
            );
            assert_eq!(shell.ok("verify f"), "10 of 10 values agree\n");
        }
    }
}

#[test]
fn a_table_that_does_not_name_its_pattern_takes_it_from_the_flags() {
    let shell = Shell::new();
    // These are derangements, as version 0.1.0 wrote them.
    for table in [
        "lambda  m  n  d  value\n     1  4  4     9\n     1  5  5     44\n",
        "$\\lambda$ & $m$ & $n$ & $d$ & $V(\\lambda,m,d)$ \\\\\n1 & 4 & 4 &  & 9 \\\\\n1 & 5 & 5 &  & 44 \\\\\n",
    ] {
        shell.write("f", table);
        assert_eq!(shell.ok("verify f --forbid 0"), "2 of 2 values agree\n");
        shell.fails("verify f", 2, "--forbid");
        let resumed = shell.run("table -m 4..6 --forbid 0 -o f --resume");
        assert!(resumed.status == 2 && !resumed.stderr.contains("--forbid"));
    }
}

#[test]
fn verify_warns_of_a_flag_that_the_table_overrules() {
    let shell = Shell::new();
    shell.ok("table -m 4,5 -d 2 --forbid 0 -o t.json");
    for flag in ["-l 2", "-m 4", "-n 4", "-d 3", "--mod 7", "--forbid 1"] {
        let ended = shell.run(&format!("verify t.json {flag}"));
        assert_eq!(ended.stdout, "2 of 2 values agree\n");
        assert_eq!(
            ended.stderr.matches(&format!("overrules {flag};")).count(),
            1
        );
    }
}

#[test]
fn verify_reads_a_pattern_table_as_r_writes_it() {
    let shell = Shell::new();
    // These are the ménage numbers for m = 4 and 5.
    for table in [
        "\"\",\"lambda\",\"m\",\"n\",\"d\",\"value\",\"pattern\"\n\"1\",1,4,4,NA,2,\"forbid 0,1 cyclic\"\n\"2\",1,5,5,NA,13,\"forbid 0,1 cyclic\"\n",
        "\"lambda\" \"m\" \"n\" \"d\" \"value\" \"pattern\"\n\"1\" 1 4 4 NA 2 \"forbid 0,1 cyclic\"\n\"2\" 1 5 5 NA 13 \"forbid 0,1 cyclic\"\n",
        "\"lambda\" \"m\" \"n\" \"d\" \"value\" \"pattern\"\n\"4\" 1 4 4  2 \"forbid 0,1 cyclic\"\n\"5\" 1 5 5  13 \"forbid 0,1 cyclic\"\n",
        "lambda m n d value pattern\n1 4 4 NA 2 forbid 0,1 cyclic\n1 5 5  13 forbid 0,1 cyclic\n",
        "  lambda m n  d value           pattern\n1      1 4 4 NA     2 forbid 0,1 cyclic\n2      1 5 5 NA    13 forbid 0,1 cyclic\n",
    ] {
        shell.write("f", table.replace("13", "14"));
        assert!(
            shell
                .run("verify f")
                .stdout
                .contains("found \"14\", expected 13"),
            "{table}"
        );
        shell.write("f", table);
        assert_eq!(shell.ok("verify f"), "2 of 2 values agree\n", "{table}");
        shell.ok("table -m 3..6 --forbid 0,1 --cyclic -o f --resume");
        assert_eq!(shell.ok("verify f"), "4 of 4 values agree\n", "{table}");
    }
}

#[test]
fn verify_takes_large_parameters_from_their_exact_copies() {
    let shell = Shell::new();
    // F(m + 1) modulo 7 has period 16, and 10^18 is a multiple of 16. So the value is F(4) = 3.
    let row = |m: &str| {
        format!(
            r#"{{"lambda":1,"m":{m},"d":1,"exact":{{"m":"1000000000000000003"}},"modulus":"7","value":"3"}}"#
        )
    };
    for rounded in ["1000000000000000003", "1000000000000000000", "1e+18"] {
        let row = row(rounded);
        let on_many_lines = row.replace(',', ",\n  ").replace('{', "{\n  ");
        for text in [
            format!("{row}\n{row}\n"),
            format!("[{row},{row}]"),
            format!("[\n{on_many_lines},\n{on_many_lines}\n]\n"),
        ] {
            shell.write("f", &text);
            assert_eq!(shell.ok("verify f"), "2 of 2 values agree\n", "{text}");
        }
    }
    for (text, cause) in [
        (row("5").as_str(), "under \"exact\""),
        (
            r#"{"lambda":1,"m":1e+18,"d":1,"modulus":"7","value":"3"}"#,
            "rounded",
        ),
        (r#"{"lambda":1,"m":4,"d":1,"#, "never closes"),
    ] {
        shell.write("f", text);
        shell.fails("verify f", 2, cause);
    }
}

#[test]
fn verify_notices_terms_that_tell_the_copies_apart() {
    let shell = Shell::new();
    // A000316 is 2^m times A000459, but the last text has a further mistake.
    for (text, is_labelled) in [
        ("0 1\n1 0\n2 4\n3 80\n4 4752\n5 440192\n", true),
        ("4, 80, 4752, 440192", true),
        ("0 1\n1 0\n2 4\n3 80\n4 4753\n5 440192\n", false),
    ] {
        shell.write("f", text);
        let ended = shell.run("verify f -l 2 --forbid 0");
        assert_eq!(ended.status, 1);
        assert_eq!(
            ended.stderr.contains("lambda!^m times"),
            is_labelled,
            "{text}"
        );
    }
}

#[test]
fn a_table_of_estimates_is_neither_verified_nor_resumed() {
    let shell = Shell::new();
    for text in [
        "lambda,m,n,d,estimate,log2,proved\n1,5,5,1,8,3,true\n",
        "lambda,m,n,d,estimate,log2,proved,pattern\n1,5,5,1,0,,true,forbid 0\n",
        "m;d;Estimate;Lambda\r\n5;1;8;1\r\n",
        "lambda  m  n  d  estimate\n     1  5  5  1  8\n",
        "lambda,m,n,d,value\n1,4,4,1,5\nlambda,m,n,d,estimate,log2,proved\n1,5,5,1,8,3,true\n",
        r#"{"lambda":1,"m":5,"n":5,"d":1,"estimate":"8","log2":3,"proved":true}"#,
        r#"{"lambda":1,"m":5,"n":5,"d":1,"value":"8","log2":3,"proved":false}"#,
        &shell.ok("estimate -m 30 -d 5 --format json"),
        &shell.ok("estimate -m 30 -d 5 --enclose --format json"),
    ] {
        shell.write("t.csv", text);
        shell.fails("verify t.csv -d 1", 2, "holds estimates");
        shell.fails("table -m 4..6 -d 1 -o t.csv --resume", 2, "holds estimates");
        assert_eq!(shell.read("t.csv"), text);
    }
    // A user's own column of that name is only a note.
    shell.write("t.csv", "lambda,m,d,value,estimate\n1,5,1,8,7.9\n");
    assert_eq!(shell.ok("verify t.csv"), "1 of 1 values agree\n");
}

#[test]
fn a_name_that_promises_another_format_gets_a_warning() {
    let shell = Shell::new();
    shell.ok("table -m 4,5 -d 3 --job job");
    for command in ["table -m 4,5 -d 3", "merge job"] {
        for (name, format) in [("b002526.txt", "bfile"), ("T.CSV", "csv")] {
            let ended = shell.run(&format!("{command} -o {name}"));
            assert!(ended.stderr.contains(&format!("add --format {format}")));
            assert_eq!(shell.read(name), shell.ok(command));
        }
        for output in [
            "b002526.txt --format bfile",
            "b002526.txt --format text",
            "balls12.txt",
        ] {
            assert_eq!(shell.run(&format!("{command} -o {output}")).stderr, "");
        }
    }
}

#[test]
fn a_resume_leaves_json_and_latex_untouched() {
    let shell = Shell::new();
    let one_row = shell.ok("count -m 3 -d 2 --format json");
    let rows = shell.ok("table -m 3..4 -d 2 --format json");
    let array = format!("[{}]\n", rows.trim().replace('\n', ","));
    let latex = shell.ok("table -m 3 -d 2 --format latex");
    for (text, cause) in [
        (one_row.trim(), "it is JSON"),
        (&one_row, "it is JSON"),
        (&rows, "it is JSON"),
        (&array, "it is JSON"),
        (&array.replace(',', ",\n"), "it is JSON"),
        (&latex, "it is LaTeX"),
        ("m & d & value \\\\\n3 & 2 & 6 \\\\\n", "it is LaTeX"),
    ] {
        for name in ["f", "f.partial"] {
            let shell = Shell::new();
            shell.write(name, text);
            shell.fails("table -m 3..4 -d 2 -o f --resume", 2, cause);
            assert_eq!(shell.read(name), text);
        }
    }
}

#[test]
fn every_command_warns_of_a_misleading_name_and_advises_only_its_own_formats() {
    for (arguments, advised) in [
        ("table -m 4,5 -d 3 -o b002527.txt --resume", None),
        ("table -m 4,5 -d 3 -o r.json --resume", None),
        ("table -m 4,5 -d 3 --estimate -o b002528.txt", None),
        ("bounds -m 5 --distance 2 -o bb.csv", Some("csv")),
        ("growth -d 2 -o g.csv", Some("csv")),
        ("count -m 5 -d 2 -o c.json", Some("json")),
        ("count -m 5 -d 2 -o c.csv", None),
    ] {
        let shell = Shell::new();
        let ended = shell.run(arguments);
        assert_eq!(ended.status, 0, "{arguments}");
        assert_eq!(
            ended.stderr.matches("its name suggests").count(),
            1,
            "{arguments}"
        );
        let advice = ended.stderr.split("--format ").nth(1);
        assert_eq!(advice.and_then(|rest| rest.split(' ').next()), advised);
        if let Some(format) = advised {
            let ended = shell.run(&format!("{arguments} --format {format}"));
            assert_eq!((ended.status, ended.stderr.as_str()), (0, ""));
        }
    }
}

#[test]
fn verify_reads_the_quantity_of_a_latex_table_and_guesses_that_of_a_csv() {
    let shell = Shell::new();
    for flags in ["--mod 7", "--sphere", "--mod 1000003", "--sphere --mod 7"] {
        shell.ok(&format!("table -m 1..30 -d 3 {flags} -o t.tex"));
        assert_eq!(shell.ok("verify t.tex"), "30 of 30 values agree\n");
    }
    for flag in ["--mod 7", "--sphere", "--mod 1000003"] {
        shell.ok(&format!("table -m 1..30 -d 3 {flag} -o t.csv"));
        let told = shell.run("verify t.csv").stderr;
        assert!(told.ends_with(&format!("agree with {flag}\n")), "{told}");
    }
    // These are each one less than the count, which no flag explains.
    shell.write("t.csv", "m,d,value\n4,2,13\n5,2,30\n6,2,72\n");
    assert!(
        shell
            .run("verify t.csv")
            .stderr
            .ends_with("values differ\n")
    );
}

#[test]
fn verify_reads_a_few_columns_with_r_s_unquoted_row_numbers() {
    let shell = Shell::new();
    let table = "m d value\n1 4 2 14\n2 5 2 31\n3 7 2 172\n";
    for text in [table, &table.replace(' ', "\t")] {
        shell.write("f", text);
        assert_eq!(shell.ok("verify f"), "3 of 3 values agree\n");
    }
    // Here the cell too many is half of a number.
    shell.write("f", "m d value\n1 2 1\n10 2 2 177\n");
    shell.fails("verify f", 2, "more cells");
}

#[test]
fn a_shifted_file_that_tells_the_copies_apart_is_not_said_to_agree() {
    let shell = Shell::new();
    // This is A000316, with each index one too large.
    shell.write("f", "1 1\n2 0\n3 4\n4 80\n5 4752\n6 440192\n");
    let told = shell.run("verify f -l 2 --forbid 0").stderr;
    let hint = "are lambda!^m times the count if each index is 1 less";
    assert!(told.contains(hint), "{told}");
}
