//! Paths that go up from a linked folder.
#![cfg(unix)]

use std::os::unix::fs::symlink;

use crate::sandbox::Sandbox;

/// `models` leads to `store/models` through a second link, so `models/..` is `store`.
fn linked(source: &str) -> Sandbox {
    let sandbox = Sandbox::with(source);
    sandbox.write("store/models/empty.pds", "");
    symlink("store/models/../models", sandbox.path("shortcut")).unwrap();
    symlink("shortcut", sandbox.path("models")).unwrap();
    sandbox
}

#[test]
fn load_and_use_read_what_the_system_would() {
    let sandbox = linked(
        "use \"models/../pole.pds\"\nsystem Plant { A = pole; B = load(\"models/../b.csv\"); C = 1 }\n\
         controller Law for Plant { decouple }\n",
    );
    for (folder, pole, gain) in [("", "1", "2"), ("store/", "3", "4")] {
        sandbox.write(&format!("{folder}pole.pds"), format!("const pole = {pole}\n"));
        sandbox.write(&format!("{folder}b.csv"), gain);
    }
    sandbox.pdsc("build plant.pds").ends(0);
    let plant = &sandbox.document("law")["plant"];
    assert_eq!([&plant["A"][0][0][0], &plant["B"][0][0][0]], ["3", "4"]);
}

#[test]
fn fmt_rewrites_the_file_that_was_named() {
    let sandbox = linked("const  a=1\n");
    sandbox.write("store/plant.pds", "const  b=2\n");
    sandbox.pdsc("fmt models/../plant.pds").ends(0);
    assert_eq!([sandbox.read("plant.pds"), sandbox.read("store/plant.pds")], ["const  a=1\n", "const b = 2\n"]);
}

#[test]
fn a_ring_of_links_is_an_unreadable_file() {
    let sandbox = Sandbox::with("const b = load(\"ring/../b.csv\")\n");
    sandbox.write("b.csv", "1");
    symlink("ring", sandbox.path("ring")).unwrap();
    assert!(sandbox.pdsc("check plant.pds").ends(1).stderr.contains("cannot read `ring/../b.csv`"));
}
