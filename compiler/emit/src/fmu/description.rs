//! `modelDescription.xml`. A variable's value reference is its place among the wrapper's numbers.

use std::collections::HashSet;

use crate::banner::{GENERATOR, fingerprint};
use crate::interface::Interface;
use crate::names::{Names, comment, stem, unique};
use crate::put;

/// `text` as the value of an attribute, without the characters that XML forbids.
fn escaped(text: &str) -> String {
    let line = comment(text).replace(['\u{fffe}', '\u{ffff}'], " ");
    line.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// The description of an FMU whose numbers have these `starts`: the step's three vectors, and then its time.
pub(super) fn xml(interface: &Interface, names: &Names, guid: &str, starts: &[f64]) -> String {
    let (stem, Interface { sensed, references, inputs, proved, .. }) = (stem(&names.controller), interface);
    let about =
        format!("Controller for {}, from {}. Gains {}. {}", names.system, names.source, fingerprint(proved), names.doc);
    let [name, about] = [&names.controller, &about].map(|text| escaped(text));
    let step = starts[starts.len() - 1];
    let mut text = format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="{name}" guid="{guid}" description="{about}"
    generationTool="{GENERATOR}" variableNamingConvention="flat">
  <CoSimulation modelIdentifier="{stem}" canHandleVariableCommunicationStepSize="true" canGetAndSetFMUstate="true">
    <SourceFiles>
      <File name="{stem}.c"/>
      <File name="{stem}_fmu.c"/>
    </SourceFiles>
  </CoSimulation>
  <UnitDefinitions>
    <Unit name="s"><BaseUnit s="1"/></Unit>
  </UnitDefinitions>
  <DefaultExperiment startTime="0" stepSize="{step:?}"/>
  <ModelVariables>
"#
    );
    // A signal keeps its own name wherever it can, so those are taken before any that is made here.
    let mut taken = HashSet::new();
    let mut named = |names: &[String], ending: &str| {
        Vec::from_iter(names.iter().map(|name| unique(&(escaped(name) + ending), &mut taken)))
    };
    let [inputs_names, sensed_names] = [inputs, sensed].map(|vector| named(&vector.names, ""));
    let references_names = named(&references.names, "_ref");
    let own = named(&["step_size", "status", "phase"].map(String::from), "");
    let (input, output) = (r#"causality="input""#, r#"causality="output" variability="discrete" initial="exact""#);
    let mut variables = Vec::new();
    for (vector, names, kind) in
        [(sensed, sensed_names, input), (references, references_names, input), (inputs, inputs_names, output)]
    {
        for (name, (_, remark)) in names.into_iter().zip(&vector.entries) {
            let (k, meaning) = (variables.len(), format!("Of the {}: {}", vector.meaning, remark.replace('`', "")));
            variables.push((name, k, meaning, kind, format!(r#"Real start="{:?}""#, starts[k])));
        }
    }
    let timed = match names.step {
        Some(_) => r#"causality="local" variability="constant""#,
        None => r#"causality="parameter" variability="fixed""#,
    };
    let time = format!(r#"Real unit="s" start="{step:?}""#);
    variables.push((
        own[0].clone(),
        variables.len(),
        "The time between two steps of the controller".into(),
        timed,
        time,
    ));
    let bits = Vec::from_iter(interface.statuses().map(|bit| format!("{} {}", bit as u8, bit.describe().0)));
    let zero = r#"Integer start="0""#;
    variables.push((
        own[1].clone(),
        0,
        format!("0 after an ordinary step, or a sum of {}", bits.join(", ")),
        output,
        zero.into(),
    ));
    if interface.period() > 1 {
        variables.push((own[2].clone(), 1, "The phase of the next step".into(), output, zero.into()));
    }
    for (name, reference, meaning, kind, value) in &variables {
        let meaning = escaped(meaning);
        put!(text, r#"    <ScalarVariable name="{name}" valueReference="{reference}" {kind}"#);
        put!(text, r#"        description="{meaning}"><{value}/></ScalarVariable>"#);
    }
    put!(text, "  </ModelVariables>\n  <ModelStructure>\n    <Outputs>");
    for (k, _) in variables.iter().enumerate().filter(|(_, variable)| variable.3 == output) {
        put!(text, r#"      <Unknown index="{}" dependencies=""/>"#, k + 1);
    }
    text + "    </Outputs>\n  </ModelStructure>\n</fmiModelDescription>\n"
}
