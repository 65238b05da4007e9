//! Oscilloscopes: one acquisition core, and a dialect for each maker.

mod acquisition;
mod keysight;
mod leftovers;
mod model;
mod record;
mod render;
mod rigol;
mod setup;
mod siglent;
mod tektronix;
mod transfer;
mod tree;

use super::Build;
use super::fault::Fault;

pub(super) const FAMILIES: &[(&str, Build)] = &[
    ("tektronix", tektronix::mdo3000),
    ("tektronix-mso5", tektronix::mso5),
    ("keysight", keysight::dsox3000),
    ("rigol", rigol::ds1000z),
    ("rigol-mso5000", rigol::mso5000),
    ("rigol-dho", rigol::dho900),
    ("rigol-dho800", rigol::dho800),
    ("rigol-mso1000z", rigol::mso1000z),
    ("siglent", siglent::sds800x),
    ("siglent-2000x-hd", siglent::sds2000x_hd),
    ("siglent-2000x-plus", siglent::sds2000x_plus),
];

const CHANNELS: usize = 4;

/// The faults of every scope, followed by a family's own.
fn faults_and(own: &[Fault]) -> Vec<Fault> {
    let shared = [
        Fault::StaleStop,
        Fault::InstantShot,
        Fault::SlowRecord,
        Fault::EmptyBlock,
        Fault::SlowArm,
        Fault::Retrigger,
        Fault::LateTerminator,
        Fault::NoTerminator,
        Fault::ExtraTerminator,
        Fault::NewlineInBlock,
        Fault::Overload,
        Fault::StaleWindow,
        Fault::ShortBlock,
        Fault::CutBlock,
        Fault::StalledBlock,
        Fault::DroppedWidth,
        Fault::OddPreamble,
        Fault::LateSetting,
    ];
    [&shared, own].concat()
}
