//! What the fuzz targets have in common.

use pdsc_data::{Loaded, Request, decode, load, variables};

/// Loads the variables of a data file, and checks what must hold for any bytes.
pub fn load_each(file: &str, bytes: &[u8]) {
    let names = variables(file, bytes);
    let paths = names.iter().take(16).map(String::as_str).chain(["plant.inner.A", "steps.A"]);
    for variable in paths.map(Some).chain([None]) {
        match load(bytes, &Request { file, variable, period: Some(2), phases: None }) {
            Ok(Loaded::Model(model)) => assert!(!model.inputs.is_empty() && !model.outputs.is_empty()),
            Ok(Loaded::Matrices(data)) => {
                assert!(data.matrices.len() == 1 || (data.periodic && !data.matrices.is_empty()))
            }
            Err(error) => assert!(!error.message.contains(char::is_control), "{error:?}"),
        }
    }
    if let Ok(decoded) = decode(bytes) {
        assert!(decoded.encoding.encode(&decoded.text).is_some(), "decoded text can be written back");
    }
}

/// As [`load_each`], behind a `header` that sends every input to one reader.
pub fn load_after(file: &str, header: &[u8], bytes: &[u8]) {
    load_each(file, &[header, bytes].concat());
}
