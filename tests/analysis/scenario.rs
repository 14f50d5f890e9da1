//! `pdsc simulate --scenario`.

use serde_json::json;

use crate::sandbox::Sandbox;
use crate::simulate::assert_near;

const ROOMS: &str = "\
system Rooms {
    step 0.1
    inputs stove, fan, sun, door
    outputs hall, attic
    A = [0.8, 0.1; 0.1, 0.8]
    B = [0.2, 0.1, 0.1, -0.1; 0, 0.2, 0.2, 0]
    C = eye(2)
}
controller Heat for Rooms {
    decouple
    integral
    observer
    feedforward sun
    disturbance door
    around stove = 3, fan = 2, sun = 1, hall = 20, attic = 15
    limit stove = [0, 6], fan = [-10, 10]
}
";
const CLEAN: &str =
    "time,hall,sun,door\n0,20,1,0\n0.5,21.5,1,0\n5,40,1,0\n10,21,2,0\n20,21,2,30\n25,21,2,0\n40,21,2,0\n";
const CALL: &str = "simulate plant.pds --scenario day.csv";

fn played(sandbox: &Sandbox, scenario: impl AsRef<[u8]>) -> String {
    sandbox.write("day.csv", scenario);
    sandbox.pdsc(CALL).ends(0);
    sandbox.read("simulation/heat-scenario.csv")
}

#[test]
fn a_scenario_runs_the_step_with_its_limits() {
    let sandbox = Sandbox::with(ROOMS);
    let table = played(&sandbox, CLEAN);
    assert!(table.starts_with("status,step,time_s,hall,attic,stove,fan,hall_reference,attic_reference,sun,door\n"));
    let rows = Vec::from_iter(table.lines().skip(1).map(|line| Vec::from_iter(line.split(','))));
    let at = |step: usize, column: usize| rows[step][column].parse::<f64>().unwrap();
    assert_eq!((rows.len(), at(4, 7), at(5, 7), at(4, 3), at(4, 5)), (401, 20.0, 21.5, 20.0, 3.0));
    // The model's own equation holds between the columns.
    for t in 0..400 {
        let [hall, attic, stove, fan, sun, door] =
            [(3, 20.0), (4, 15.0), (5, 3.0), (6, 2.0), (9, 1.0), (10, 0.0)].map(|(column, rest)| at(t, column) - rest);
        let next = 0.8 * hall + 0.1 * attic + 0.2 * stove + 0.1 * (fan + sun - door);
        assert_near(Some(at(t + 1, 3) - 20.0), next, 1e-9);
        assert!((0.0..=6.0).contains(&at(t, 5)));
    }
    // Out of reach, the hall is held back and the attic rests; the open door then clamps the stove.
    assert!(rows[99][0] == "HELD_BACK" && at(99, 3) < 30.0 && at(99, 5) > 5.9, "{:?}", rows[99]);
    (0..100).for_each(|t| assert_near(Some(at(t, 4)), 15.0, 1e-9));
    assert!(rows[240][0].contains("CLAMPED") && at(240, 5) == 6.0, "{:?}", rows[240]);
    assert_near(Some(at(400, 3)), 21.0, 1e-3);
    let count = |bit: &str| rows.iter().filter(|row| row[0].contains(bit)).count();
    assert_eq!(
        sandbox.pdsc(&format!("{CALL} --format json")).ends(0).json()["controllers"][0]["scenario"],
        json!({"steps": 401, "held_back": count("HELD_BACK"), "clamped": count("CLAMPED"), "lost": false})
    );
}

#[test]
fn a_scenario_reads_the_same_however_it_was_saved() {
    let sandbox = Sandbox::with(ROOMS);
    let clean = played(&sandbox, "time,hall\n0.5,21.5\n2,21\n");
    for saved in [
        "\u{feff}Start-up, run 2\r\n\r\nTime (s);Hall [°C]\r\n0,5;21,5\r\n;\r\n2;21",
        "hall\ttime\n°C\tms\n21.5\t500\n21\t2000\n",
        ",step,hall\n0,5,21.5\n1,20,21.0\n",
        "```csv\ntime,hall,why\n0.5,21.5,warmer\n2,21,\n```\n",
        "# time hall\n4.5e-01 21.5\n2.0000001 21\n",
    ] {
        assert_eq!(played(&sandbox, saved), clean, "{saved}");
    }
}

#[test]
fn a_faulty_scenario_is_refused_with_its_cause() {
    let sandbox = Sandbox::with(ROOMS);
    for (scenario, words) in [
        ("", "no column is headed `time` or `step`"),
        ("0,21\n1,21\n", "no column is headed `time` or `step`"),
        ("time,hall\n", "no row of numbers"),
        ("time,hal\n0,1\n1,1\n", "`Heat` has no signal `hal`"),
        ("time,hall,Hall\n0,1,1\n1,1,1\n", "two columns are named `hall`"),
        ("time,hall\n0,1\n1,\n", "line 3, column 2: the entry is empty"),
        ("time,hall\n0,1\n1,NaN\n", "line 3, column 2: `NaN` is not a finite number"),
        ("time,hall\n0,1\n1,2,5\n", "line 3, column 3"),
        ("time,hall,sun\n0,1,\n1,1,off\n", "the column `sun` holds no number"),
        ("time,hall\n2,1\n1,1\n", "line 3: this row lies before the one above it"),
        ("time,hall\n-1,1\n1,1\n", "starts at 0"),
        ("time,hall\n0,21\n", "add a last row"),
        ("time,hall\n0,21\n1e9,21\n", "the limit is"),
        ("time (days),hall\n0,21\n1,21\n", "but is `days`"),
    ] {
        sandbox.write("day.csv", scenario);
        sandbox.pdsc(CALL).ends(2).says("day.csv").says(words);
    }
    sandbox.pdsc("simulate plant.pds --scenario gone.csv").ends(2).says("cannot read gone.csv");
    assert!(!sandbox.path("simulation").exists());
}

#[test]
fn an_unstable_plant_is_seen_to_be_lost_and_other_controllers_go_on() {
    let sandbox = Sandbox::with(
        "system P { A = 1.5; B = 1; C = 1 }\ncontroller Held for P { decouple; limit u1 = [-1, 1] }\n\
         controller Other for rename(P, inputs = [push]) { decouple }",
    );
    sandbox.write("day.csv", "step,u1\n10,2\n5000,2\n");
    sandbox.pdsc(CALL).ends(0).says("the plant is lost").says("left out: `Other` has no signal `u1`");
    assert!(!sandbox.read("simulation/plant.html").contains("NaN"));
    sandbox.write("day.csv", "time,u1\n10,2\n");
    sandbox.pdsc(CALL).ends(2).says("count in a column `step`");
}
