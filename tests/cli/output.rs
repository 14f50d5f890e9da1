//! What a build does to the output folder, also when things go wrong.

use std::fs;
use std::process::Stdio;
use std::time::{Duration, SystemTime};

use crate::sandbox::{Run, SMALL, Sandbox};

fn retuned() -> String {
    SMALL.replace("poles deadbeat", "track")
}

#[test]
fn emit_and_out_choose_the_files() {
    let sandbox = Sandbox::built(SMALL);
    assert!(sandbox.contents("generated").keys().eq(["level.c", "level.h", "level.json", "level.rs"]));
    sandbox.pdsc("build plant.pds --out a/b --emit rust,json").ends(0);
    assert!(sandbox.contents("a/b").keys().eq(["level.json", "level.rs"]));
}

#[test]
fn equal_input_gives_equal_bytes_from_any_folder_on_any_number_of_threads() {
    let sandbox = Sandbox::built(&(retuned() + "controller Other for Plant { decouple }\n"));
    let mut elsewhere = sandbox.command("pdsc", "build ../plant.pds --out ../again");
    Run::of(elsewhere.current_dir(sandbox.path("generated")).env("RAYON_NUM_THREADS", "1")).ends(0);
    assert_eq!(sandbox.contents("generated"), sandbox.contents("again"));
}

fn age(sandbox: &Sandbox, name: &str) -> SystemTime {
    let long_ago = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000);
    fs::File::options().write(true).open(sandbox.path(name)).unwrap().set_modified(long_ago).unwrap();
    long_ago
}

#[test]
fn an_unchanged_file_is_not_touched() {
    let sandbox = Sandbox::built(SMALL);
    let long_ago = age(&sandbox, "generated/level.c");
    sandbox.write("plant.pds", format!("// Only a comment is new.\n{SMALL}"));
    sandbox.pdsc("build plant.pds").ends(0).says("unchanged");
    assert_eq!(sandbox.path("generated/level.c").metadata().unwrap().modified().unwrap(), long_ago);
}

#[test]
fn check_finds_missing_stale_and_leftover_files_and_writes_nothing() {
    let sandbox = Sandbox::with(SMALL);
    sandbox.pdsc("build plant.pds --check").ends(1).says("4 stale");
    assert!(!sandbox.path("generated").exists());
    sandbox.pdsc("build plant.pds").ends(0);
    sandbox.write("generated/level.h", sandbox.read("generated/level.h").replace('\n', "\r\n"));
    sandbox.pdsc("build plant.pds --check").ends(0);

    sandbox.write("generated/level.c", sandbox.read("generated/level.c") + " ");
    let before = sandbox.contents("generated");
    sandbox.pdsc("build plant.pds --check").ends(1).says("level.c").says("1 stale");
    assert_eq!(sandbox.contents("generated"), before);

    sandbox.write("plant.pds", SMALL.replace("controller Level", "controller Height"));
    sandbox.pdsc("build plant.pds").ends(0).says("Left over").says("level.json");
    sandbox.pdsc("build plant.pds --check").ends(1).says("4 stale or leftover files; delete what is left over");
}

#[test]
fn a_failed_build_changes_nothing() {
    let sandbox = Sandbox::built(SMALL);
    let before = sandbox.contents("generated");
    sandbox.write("plant.pds", retuned() + "const broken = nowhere\n");
    sandbox.pdsc("build plant.pds").ends(1).says("Nothing was written");
    assert_eq!(sandbox.contents("generated"), before);
}

#[test]
fn a_file_that_pdsc_did_not_generate_is_left_alone() {
    let sandbox = Sandbox::with(SMALL);
    sandbox.write("generated/level.rs", "fn mine() {}\n");
    sandbox.pdsc("build plant.pds").ends(2).says("level.rs was not written by pdsc");
    assert!(sandbox.contents("generated").into_iter().eq([("level.rs".into(), "fn mine() {}\n".into())]));
}

#[test]
fn names_that_give_one_file_collide_across_sources() {
    let sandbox = Sandbox::with(SMALL);
    sandbox.write("other.pds", SMALL.replace("controller Level", "controller LÉVEL"));
    sandbox.pdsc("build plant.pds other.pds").ends(1).says("name-collision").says("plant.pds:11").says("other.pds:11");
    assert!(!sandbox.path("generated").exists());
    sandbox.pdsc("check plant.pds other.pds").ends(0);
    sandbox.pdsc("build plant.pds ./plant.pds").ends(0);
}

#[test]
fn one_file_that_cannot_be_replaced_keeps_them_all() {
    let sandbox = Sandbox::built(SMALL);
    let (before, last) = (sandbox.contents("generated"), sandbox.path("generated/level.json"));
    let mut permissions = last.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(last, permissions).unwrap();
    sandbox.write("plant.pds", retuned());
    sandbox.pdsc("build plant.pds").ends(2).says("level.json: it is read-only");
    assert_eq!(sandbox.contents("generated"), before);
    sandbox.pdsc("build plant.pds --out plant.pds").ends(2).says("cannot write");
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let sandbox = Sandbox::with(SMALL);
    for format in ["human", "json"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = sandbox.command("pdsc", &format!("build plant.pds --timings --format {format}"));
        assert!(command.stdout(Stdio::from(writer.try_clone().unwrap())).stderr(writer).status().unwrap().success());
        assert_eq!(sandbox.contents("generated").len(), 4);
    }
}

/// A limit on file size stands in for a full disk: a write fails part of the way, or with the
/// signal left on, the process is killed in the middle of it.
#[cfg(unix)]
#[test]
fn a_write_that_fails_or_is_killed_midway_leaves_the_old_files() {
    let sandbox = Sandbox::built(SMALL);
    let before = sandbox.contents("generated");
    sandbox.write("plant.pds", retuned());
    let limited = |prelude: &str| {
        let script = format!("{prelude} ulimit -c 0; ulimit -f 1; exec \"$0\" build plant.pds");
        Run::of(sandbox.command("sh", "-c").args([&script, env!("CARGO_BIN_EXE_pdsc")]))
    };
    limited("trap '' XFSZ;").ends(2).says("cannot write");
    assert_eq!(sandbox.contents("generated"), before);

    limited("").ends(-1);
    let mut after = sandbox.contents("generated");
    let (staged, _) = after.pop_first().unwrap();
    assert_eq!(after, before);
    age(&sandbox, &format!("generated/{staged}"));
    sandbox.pdsc("build plant.pds").ends(0);
    assert!(sandbox.contents("generated").keys().eq(before.keys()));
}

#[cfg(unix)]
#[test]
fn links_and_permissions_survive() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let sandbox = Sandbox::built(SMALL);
    let mode = |name| sandbox.path(name).metadata().unwrap().permissions().mode();
    assert_eq!(mode("generated/level.h"), mode("plant.pds"));
    fs::rename(sandbox.path("generated/level.c"), sandbox.path("real.c")).unwrap();
    symlink("../real.c", sandbox.path("generated/level.c")).unwrap();
    fs::set_permissions(sandbox.path("real.c"), fs::Permissions::from_mode(0o640)).unwrap();
    sandbox.write("plant.pds", retuned());
    sandbox.pdsc("build plant.pds").ends(0);
    assert!(sandbox.read("real.c").contains("tracks") && mode("real.c") & 0o777 == 0o640);
}

/// Starts a build of `plant.pds` while the test holds the folder's lock, and sees it wait.
#[cfg(unix)]
fn waiting_build(sandbox: &Sandbox) -> (fs::File, std::process::Child) {
    use std::io::{BufRead, BufReader};
    let folder = fs::File::open(sandbox.path("generated")).unwrap();
    folder.lock().unwrap();
    let mut command = sandbox.command("pdsc", "build plant.pds");
    let mut build = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(build.stderr.as_mut().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap() == "waiting for another build in generated"));
    (folder, build)
}

#[cfg(unix)]
#[test]
fn a_build_waits_for_another_and_then_compares_the_files_anew() {
    let sandbox = Sandbox::built(SMALL);
    let before = sandbox.contents("generated");
    let (lock, mut build) = waiting_build(&sandbox);
    sandbox.write("generated/level.h", Sandbox::built(&retuned()).read("generated/level.h"));
    lock.unlock().unwrap();
    assert!(build.wait().unwrap().success());
    assert_eq!(sandbox.contents("generated"), before);
}

#[cfg(unix)]
#[test]
fn sigterm_ends_a_build_as_ctrl_c_does() {
    let sandbox = Sandbox::built(SMALL);
    let before = sandbox.contents("generated");
    sandbox.write("plant.pds", retuned());
    for (signal, status, word) in [("INT", 130, "interrupted"), ("TERM", 143, "terminated")] {
        let (lock, build) = waiting_build(&sandbox);
        Run::of(sandbox.command("sh", "-c").arg(format!("kill -{signal} {}", build.id()))).ends(0);
        let ended = build.wait_with_output().unwrap();
        assert_eq!((ended.status.code(), String::from_utf8_lossy(&ended.stderr).trim()), (Some(status), word));
        assert_eq!(sandbox.contents("generated"), before);
        lock.unlock().unwrap();
    }
}
