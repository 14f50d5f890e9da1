//! Ctrl-C and SIGTERM: each clears the bar and ends the process, though never between two files of one build.

use crate::{console, files, progress};

/// Where a handler cannot be set, its signal still ends the process, and each file is still whole.
pub fn handle() {
    let _ = ctrlc::set_handler(|| stop("interrupted\n", 130));
    // ctrlc could take this signal too, but only with SIGHUP, which `nohup` must be able to ignore.
    #[cfg(unix)]
    if let Ok(mut signals) = signal_hook::iterator::Signals::new([signal_hook::consts::SIGTERM]) {
        std::thread::spawn(move || signals.forever().next().inspect(|_| stop("terminated\n", 143)));
    }
}

fn stop(message: &str, status: i32) -> ! {
    let _no_writes = files::hold_writes();
    progress::clear();
    console::report(message);
    std::process::exit(status)
}
