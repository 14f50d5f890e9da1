//! A user's Rust, written against release 0.1.0. The test puts a controller's name for `law`, and appends `SENSED`.

#[path = "generated/law.rs"]
mod law;

use law::{Controller, INPUTS, PERIOD, REFERENCES, Real};

const AT_REST: Controller = Controller::new();

fn main() {
    let (mut sensed, mut v) = ([0.0; SENSED], [0.0; REFERENCES]);
    (sensed[0], v[0]) = (1.0, 2.0);
    let mut controller = AT_REST.clone();
    assert_eq!(format!("{controller:?}"), format!("{:?}", Controller::default()));
    let u: [Real; INPUTS] = controller.step(&sensed, &v);
    assert_eq!(controller.phase, 1 % PERIOD);
    u.iter().for_each(|&entry| println!("{}", f64::from(entry)));
    controller.phase = 3 * PERIOD - 1;
    let _ = controller.step(&sensed, &v);
    assert_eq!(controller.phase, 0);
}
