//! A user's Rust, written against the release that brought limits.

#[path = "generated/governed.rs"]
mod governed;
#[path = "generated/periodic.rs"]
mod periodic;

fn main() {
    let (mut oven, y) = (governed::Controller::new(), [200.0, 180.0, 0.0]);
    oven.start(&y, &[40.0, 60.0]);
    assert_eq!(oven.step(&y, &[900.0, 180.0]), [40.0, 60.0]);
    assert!(oven.status == governed::HELD_BACK && oven.governed[0] < 700.0);
    let mut turning = periodic::Controller::default();
    turning.set_phase(2048, 4096);
    assert_eq!(turning.phase, 1);
    turning.set_angle(6.2);
    assert_eq!(turning.phase, 0);
}
