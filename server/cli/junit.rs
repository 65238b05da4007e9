//! A campaign's runs as JUnit XML, for CI systems.

use std::io::{self, Write};

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::output::printable;
use super::table;
use crate::campaign::Results;
use crate::model::{CampaignState, RunState, word};

struct Case {
    name: String,
    seconds: f64,
    /// `failure` for an expectation, `error` for the bench; and the message.
    fault: Option<(&'static str, String)>,
    output: String,
}

/// XML has no way to write most control characters, or the two non-characters.
fn xml_text(text: &str) -> String {
    printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

fn cases(results: &Results) -> Vec<Case> {
    let Results { campaign, runs } = results;
    let done = runs
        .iter()
        .filter(|run| run.state == RunState::Done)
        .map(|run| Case {
            name: format!(
                "{} {} {}",
                run.conditions.sequence + 1,
                run.conditions.experiment.0,
                table::point(campaign, run)
            )
            .trim_end()
            .to_owned(),
            seconds: run.conditions.duration_s,
            fault: run
                .outcome
                .expectation
                .as_ref()
                .filter(|expectation| !expectation.passed)
                .map(|failed| ("failure", failed.failures.join("; "))),
            output: run
                .outcome
                .analysis
                .as_ref()
                .map(table::verdict)
                .unwrap_or_default(),
        });
    // Runs that were never made must not leave the report green.
    let unfinished = (campaign.state != CampaignState::Done).then(|| Case {
        name: "the campaign runs to its end".to_owned(),
        seconds: 0.0,
        fault: Some((
            "error",
            campaign
                .error
                .clone()
                .unwrap_or_else(|| format!("it is {}", word(campaign.state))),
        )),
        output: String::new(),
    });
    done.chain(unfinished).collect()
}

pub fn write(results: &Results, out: impl Write) -> io::Result<()> {
    let (cases, suite) = (cases(results), xml_text(&results.campaign.name));
    let count = |kind: &str| {
        cases
            .iter()
            .filter(|case| case.fault.as_ref().is_some_and(|fault| fault.0 == kind))
            .count()
            .to_string()
    };
    let totals = [
        ("name", suite.clone()),
        ("tests", cases.len().to_string()),
        ("failures", count("failure")),
        ("errors", count("error")),
        (
            "time",
            format!("{:.3}", cases.iter().map(|case| case.seconds).sum::<f64>()),
        ),
    ];
    let totals = || totals.iter().map(|(key, value)| (*key, value.as_str()));
    let mut xml = Writer::new_with_indent(io::BufWriter::new(out), b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    xml.create_element("testsuites")
        .with_attributes(totals())
        .write_inner_content(|xml| {
            let element = xml.create_element("testsuite").with_attributes(totals());
            element
                .write_inner_content(|xml| {
                    cases
                        .iter()
                        .try_for_each(|case| write_case(xml, &suite, case))
                })
                .map(drop)
        })?;
    xml.into_inner().flush()
}

fn write_case(xml: &mut Writer<impl Write>, suite: &str, case: &Case) -> io::Result<()> {
    let (name, time) = (xml_text(&case.name), format!("{:.3}", case.seconds));
    let element = xml.create_element("testcase").with_attributes([
        ("name", name.as_str()),
        ("classname", suite),
        ("time", &time),
    ]);
    let written = element.write_inner_content(|xml| {
        if let Some((kind, message)) = &case.fault {
            xml.create_element(*kind)
                .with_attribute(("message", xml_text(message).as_str()))
                .write_empty()?;
        }
        xml.create_element("system-out")
            .write_text_content(BytesText::new(&case.output))
            .map(drop)
    });
    written.map(drop)
}
