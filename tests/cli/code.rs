//! The generated C and Rust compute the proved law.

use crate::sandbox::{Run, SMALL, Sandbox};
use crate::target::{Language, Sample, Target};

fn wander(t: usize, j: usize) -> f64 {
    ((t * t + 3 * j) % 7) as f64 / 4.0 - 0.5
}

/// Runs both languages in closed loop. They agree to the bit, and with the exact loop to `tolerance`.
#[track_caller]
fn matches_the_exact_loop(source: &str, tolerance: f64) -> Vec<Sample> {
    let target = Target::new(source, Language::C);
    let (found, exact) = (target.response(16, wander), target.exact_response(16, wander));
    assert_eq!(found, Target::new(source, Language::Rust).response(16, wander));
    assert!(exact.iter().flat_map(|sample| &sample.y).any(|y| y.abs() > 0.01), "the loop never moves");
    for (t, (found, exact)) in found.iter().zip(&exact).enumerate() {
        let close = found.y.iter().zip(&exact.y).all(|(a, b)| (a - b).abs() <= tolerance * (1.0 + b.abs()));
        assert!(close, "at step {t}: {found:?} is not {exact:?}");
    }
    found
}

macro_rules! closed_loop {
    ($($name:ident within $tolerance:literal),*) => {$(
        #[test]
        fn $name() {
            matches_the_exact_loop(include_str!(concat!("sources/", stringify!($name), ".pds")), $tolerance);
        }
    )*};
}

closed_loop!(
    periodic within 1e-12, varying within 1e-12, stateless within 1e-12, memory within 1e-12, observer within 1e-5,
    feedthrough within 1e-12, blocks within 1e-12, hostile within 1e-12
);

#[test]
fn a_slow_input_is_repeated_between_its_updates() {
    let source = include_str!("sources/multirate.pds");
    for source in [source, &source.replace("track", "observer")] {
        let response = matches_the_exact_loop(source, 1e-10);
        assert!((0..response.len()).all(|t| response[t].u[1] == response[t - t % 3].u[1]));
        assert_ne!(response[3].u[1], response[6].u[1]);
    }
}

#[test]
fn a_controller_may_be_named_for_a_keyword_or_in_any_script() {
    let sandbox =
        Sandbox::built(&format!("{}controller Уровень for Plant {{ decouple }}\n", SMALL.replace("Level", "Static")));
    sandbox.write("generated/lib.rs", "#![no_std]\npub mod r#static;\npub mod uroven;\n");
    Run::of(
        &mut sandbox.command("rustc", "--edition 2021 --crate-type lib --emit metadata -D warnings generated/lib.rs"),
    )
    .ends(0);
    Run::of(&mut sandbox.command("cc", "-std=c99 -Wall -Werror -c generated/static.c generated/uroven.c")).ends(0);
}

#[test]
fn a_header_beside_the_source_of_another_build_does_not_compile() {
    let source = include_str!("governed/spare.pds");
    let (sandbox, other) = (Sandbox::built(source), Sandbox::built(&source.replace("[-5, 5]", "[-4, 4]")));
    Run::of(&mut sandbox.command("cc", "-c generated/law.c")).ends(0);
    sandbox.write("generated/law.h", other.read("generated/law.h"));
    Run::of(&mut sandbox.command("cc", "-c generated/law.c")).ends(1).says("from different builds");
}

#[test]
fn zeros_and_ones_are_not_multiplied_and_a_delay_line_is_a_shift() {
    let plant = "system Lag { A = [0.9, 0; 0, 0.8]; B = [0.1, 0.05; 0, 0.2]; C = eye(2) }\nsystem Plant = delay(Lag, inputs = [12, 0])\n";
    let source = format!("{plant}controller Law for Plant {{ decouple; integral; respond 40 steps }}\n");
    matches_the_exact_loop(&source, 1e-10);
    let code = Sandbox::built(&source).read("generated/law.c");
    assert!(![" 0.0 * ", " 1.0 * "].iter().any(|product| code.contains(product)), "{code}");
    let is_shift =
        |line: &str| line.trim().starts_with("next_model") && line.matches("[i").count() == 2 && !line.contains('*');
    assert!(code.lines().any(is_shift), "{code}");
}

#[test]
fn equal_phases_share_a_table() {
    let sandbox = Sandbox::built(include_str!("sources/periodic.pds"));
    assert!(sandbox.read("generated/law.c").contains("law_tables[2] ="));
    assert!(sandbox.read("generated/law.rs").contains("TABLES: [Table; 2]"));
}

#[test]
fn single_precision_never_mentions_a_double() {
    let sandbox = Sandbox::built(include_str!("sources/observer.pds"));
    for file in ["law.h", "law.c", "law.rs"] {
        let text = sandbox.read(&format!("generated/{file}"));
        let fingerprint = sandbox.document("law")["rounded"]["fingerprint"].as_str().unwrap().to_owned();
        let text = text.replace(&fingerprint, "");
        assert!(!text.contains("double") && !text.contains("f64"), "{text}");
        assert!(text.contains("Proved of this code, in f32: stable, cross-talk at most"), "{text}");
    }
}

#[test]
fn literals_read_back_as_the_proved_gains() {
    let source = include_str!("sources/observer.pds").replace("observer", "").replace("integral", "track");
    let sandbox = Sandbox::built(&source);
    let (code, rounded) = (sandbox.read("generated/law.c"), &sandbox.document("law")["rounded"]);
    let law = code.split_once("/* The control law. */").unwrap().1.split_once("/*").unwrap().0.replace("- ", "-");
    let found: Vec<f64> =
        law.split_whitespace().filter_map(|word| word.strip_suffix('f')?.parse::<f32>().ok()).map(f64::from).collect();
    let rows = |key: &str| serde_json::from_value::<Vec<Vec<f64>>>(rounded[key][0].clone()).unwrap();
    let expected: Vec<f64> = rows("F").into_iter().zip(rows("G")).flat_map(|(f, g)| [f, g].concat()).collect();
    assert_eq!(found, expected);
}

#[test]
fn the_files_read_well() {
    let sandbox = Sandbox::built(&SMALL.replace("controller", "/// Holds the level.\ncontroller"));
    let bound = format!("{:e}", sandbox.document("level")["rounded"]["crosstalk"].as_f64().unwrap());
    for ending in ["h", "c", "rs"] {
        insta::assert_snapshot!(ending, sandbox.read(&format!("generated/level.{ending}")).replace(&bound, "BOUND"));
    }
}
