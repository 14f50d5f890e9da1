//! A co-simulation FMU of FMI 2.0 with sources: the generated C, a wrapper around it, and the model's description.

mod description;

use std::io::{Cursor, Read, Seek, Write};

use pdsc_check::Proved;
use zip::result::ZipResult;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, System, ZipArchive, ZipWriter};

use crate::banner::{HEAD_BYTES, fnv};
use crate::c::c;
use crate::interface::Interface;
use crate::names::{Names, stem};
use crate::printer::list;

/// The bytes of the FMU for `proved`. They hold no time and nothing of this machine.
pub fn fmu(proved: &Proved, names: &Names) -> Vec<u8> {
    let (interface, stem, code) = (Interface::new(proved, names), stem(&names.controller), c(proved, names));
    let guid = format!("pdsc-{:016x}", fnv(code.header.bytes()));
    // The time of a step is the last of the numbers. Where the plant has none, the master may set it.
    let starts = [interface.at_rest().concat(), vec![names.step.unwrap_or(1.0)]].concat();
    let wrapper = include_str!("wrapper.c")
        .replace("%SENSED%", interface.sensed.length)
        .replace("%GUID%", &guid)
        .replace("%IS_TIMED%", if names.step.is_some() { "1" } else { "0" })
        .replace("%STARTS%", &list(4, ["{", "}"], starts.iter().map(|start| format!("{start:?}"))))
        .replace('$', &stem)
        .replace('@', &stem.to_ascii_uppercase());
    let files = [
        ("modelDescription.xml".to_owned(), description::xml(&interface, names, &guid, &starts)),
        (format!("sources/{stem}.h"), code.header),
        (format!("sources/{stem}.c"), code.source),
        (format!("sources/{stem}_fmu.c"), wrapper),
    ];
    archive(&files).expect("plain data can be written to memory")
}

fn archive(files: &[(String, String)]) -> ZipResult<Vec<u8>> {
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
    let options = options.last_modified_time(DateTime::default()).system(System::Unix).unix_permissions(0o644);
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in files {
        archive.start_file(name, options)?;
        archive.write_all(text.as_bytes())?;
    }
    Ok(archive.finish()?.into_inner())
}

/// The first [`HEAD_BYTES`] of the generated header in the FMU `stem.fmu`, which an importer may have packed anew.
pub fn header_in_fmu(file: impl Read + Seek, stem: &str) -> Option<Vec<u8>> {
    let (mut archive, mut head) = (ZipArchive::new(file).ok()?, Vec::new());
    archive.by_name(&format!("sources/{stem}.h")).ok()?.take(HEAD_BYTES as u64).read_to_end(&mut head).ok()?;
    Some(head)
}
