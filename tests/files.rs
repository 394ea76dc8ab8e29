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
