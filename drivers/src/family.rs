//! The list of drivers, and the choice of one from what an instrument calls itself.

use serde::{Deserialize, Serialize};

use crate::error::{ErrorKind, Outcome};
use crate::scpi::Session;
use crate::{Connection, Device, DriverError, Load, Scope, Supply, Transcript};
use crate::{load, scope, supply};

const SCOPES: &[Family<scope::Make>] = &[
    Family::new(
        "tektronix",
        &["TEKTRONIX"],
        &["MSO", "DPO", "MDO", "LPD"],
        scope::tektronix::new,
    ),
    Family::new(
        "keysight",
        KEYSIGHT,
        &["DSOX", "MSOX", "EDUX"],
        scope::keysight::new,
    ),
    Family::new(
        "rigol",
        &["RIGOL"],
        &["DS1", "MSO1", "MSO5", "DHO"],
        scope::rigol::new,
    ),
    Family::new(
        "siglent",
        &["SIGLENT"],
        &["SDS8", "SDS2"],
        scope::siglent::new,
    ),
];

const LOADS: &[Family<load::Make>] = &[
    Family::new("rigol", &["RIGOL"], &["DL3"], load::rigol::new),
    Family::new("siglent", &["SIGLENT"], &["SDL1"], load::siglent::new),
    Family::new(
        "itech",
        &["ITECH", "BK"],
        &["IT88", "86", "BK86"],
        load::itech::new,
    ),
];

const SUPPLIES: &[Family<supply::Make>] = &[
    Family::new("rigol", &["RIGOL"], &["DP8"], supply::rigol::new),
    Family::new("keysight", KEYSIGHT, &["E363"], supply::keysight::new),
];

const KEYSIGHT: &[&str] = &["KEYSIGHT", "AGILENT"];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    pub maker: String,
    pub model: String,
    pub serial: String,
    pub firmware: String,
    /// The driver in use; for a board, its profile.
    pub family: String,
}

struct Family<Make> {
    name: &'static str,
    /// How the maker and the model begin, once [`squeezed`].
    makers: &'static [&'static str],
    models: &'static [&'static str],
    make: Make,
}

impl<Make> Family<Make> {
    const fn new(
        name: &'static str,
        makers: &'static [&'static str],
        models: &'static [&'static str],
        make: Make,
    ) -> Self {
        Self {
            name,
            makers,
            models,
            make,
        }
    }

    fn serves(&self, identity: &Identity) -> bool {
        let begins = |text: &str, starts: &[&str]| {
            starts.iter().any(|start| squeezed(text).starts_with(start))
        };
        begins(&identity.maker, self.makers) && begins(&identity.model, self.models)
    }
}

/// Letters and digits only, in upper case: `DSO-X 3024T` and `DSOX3024T` are one model.
fn squeezed(text: &str) -> String {
    text.replace(|c: char| !c.is_ascii_alphanumeric(), "")
        .to_ascii_uppercase()
}

fn names<Make>(list: &[Family<Make>]) -> Vec<&'static str> {
    list.iter().map(|family| family.name).collect()
}

/// The names that [`Connection::family`] takes. A board has a profile instead.
pub fn families(device: Device) -> Vec<&'static str> {
    match device {
        Device::Scope => names(SCOPES),
        Device::Load => names(LOADS),
        Device::Supply => names(SUPPLIES),
        Device::Board => Vec::new(),
    }
}

pub async fn connect_scope(
    connection: &Connection,
    transcript: Transcript,
) -> Result<Box<dyn Scope>, DriverError> {
    let mut session = Session::new(Device::Scope, connection, transcript);
    let (identity, make) = identify(&mut session, SCOPES).await?;
    let dialect = make(&squeezed(&identity.model));
    scope::start(session, identity, dialect).await
}

/// Switches nothing on or off.
pub async fn connect_load(
    connection: &Connection,
    transcript: Transcript,
) -> Result<Box<dyn Load>, DriverError> {
    let mut session = Session::new(Device::Load, connection, transcript);
    let (identity, make) = identify(&mut session, LOADS).await?;
    load::start(session, identity, make()).await
}

/// Switches nothing on or off. Channels count from 1.
pub async fn connect_supply(
    connection: &Connection,
    channel: u8,
    transcript: Transcript,
) -> Result<Box<dyn Supply>, DriverError> {
    let mut session = Session::new(Device::Supply, connection, transcript);
    let (identity, make) = identify(&mut session, SUPPLIES).await?;
    supply::start(session, identity, channel, make()).await
}

async fn identify<Make: Copy>(
    session: &mut Session,
    list: &[Family<Make>],
) -> Result<(Identity, Make), DriverError> {
    let found = choose(session, list).await;
    session.close_on_error(found).await
}

async fn choose<Make: Copy>(
    session: &mut Session,
    list: &[Family<Make>],
) -> Outcome<(Identity, Make)> {
    let (device, known) = (session.device(), names(list).join(", "));
    let forced = session.connection().family.as_ref().map(|name| {
        let family = list
            .iter()
            .find(|family| family.name.eq_ignore_ascii_case(name));
        family.ok_or_else(|| {
            ErrorKind::Unsupported(format!(
                "there is no {device} family {name:?}. Use one of {known}"
            ))
        })
    });
    let forced = forced.transpose()?;
    let mut identity = parse_identity(session.identify().await?);
    let family = forced.or_else(|| list.iter().find(|family| family.serves(&identity)));
    let family = family.ok_or_else(|| {
        ErrorKind::Unsupported(format!(
            "no {device} driver knows the {} {}. Check that the address is the {device}'s; if it \
             speaks like a known family, set `family` to one of {known}",
            identity.maker, identity.model
        ))
    })?;
    identity.family = family.name.to_owned();
    Ok((identity, family.make))
}

fn parse_identity(reply: &str) -> Identity {
    let mut fields = reply.splitn(4, ',').map(str::trim);
    let mut next = || fields.next().unwrap_or_default().to_owned();
    Identity {
        maker: next(),
        model: next(),
        serial: next(),
        firmware: next(),
        family: String::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found<Make>(list: &[Family<Make>], reply: &str) -> Option<&'static str> {
        let identity = parse_identity(reply);
        list.iter()
            .find(|family| family.serves(&identity))
            .map(|family| family.name)
    }

    #[test]
    fn published_identities_find_their_drivers_and_no_other() {
        for (reply, scope, load, supply) in [
            (
                "TEKTRONIX,MDO3014,C0,CF:91.1CT FV:v1.24",
                "tektronix",
                "",
                "",
            ),
            (
                "TEKTRONIX,MSO54,C0,CF:91.1CT FV:1.12.5.5575",
                "tektronix",
                "",
                "",
            ),
            (
                "KEYSIGHT TECHNOLOGIES,DSO-X 3024T,M0,07.30.2019051434",
                "keysight",
                "",
                "",
            ),
            ("AGILENT TECHNOLOGIES,DSOX1102G,M0,1", "keysight", "", ""),
            (
                "RIGOL TECHNOLOGIES,DS1054Z,D0,00.04.02.SP4",
                "rigol",
                "",
                "",
            ),
            ("RIGOL TECHNOLOGIES,DHO924S,D0,00.01.04", "rigol", "", ""),
            (
                "Siglent Technologies,SDS824X HD,S0,4.8.12.1.1.6.5",
                "siglent",
                "",
                "",
            ),
            (
                "RIGOL TECHNOLOGIES,DL3031A,D0,00.01.05.00.01",
                "",
                "rigol",
                "",
            ),
            (
                "Siglent Technologies,SDL1020X,0123456789,1.01.01.15",
                "",
                "siglent",
                "",
            ),
            ("B&K Precision, 8600, 1, 1.36-1.41", "", "itech", ""),
            ("ITECH Ltd., IT8813, 1, 1.39-1.42", "", "itech", ""),
            ("ITECH Ltd, IT8512, 1, 1.21-1.28", "", "", ""),
            ("RIGOL TECHNOLOGIES,DP832A,D0,00.01.19", "", "", "rigol"),
            ("Keysight Technologies,E36312A,M0,1", "", "", "keysight"),
        ] {
            let names = [
                found(SCOPES, reply),
                found(LOADS, reply),
                found(SUPPLIES, reply),
            ];
            assert_eq!(
                names.map(Option::unwrap_or_default),
                [scope, load, supply],
                "{reply}"
            );
        }
    }
}
