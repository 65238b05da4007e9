//! Mock instruments.

pub(crate) struct Resources {
    pub scope: String,
    pub load: String,
    pub supply: Option<String>,
}

pub(crate) async fn serve(
    _options: &crate::Options,
    _rig: &crate::rig::Rig,
    _tasks: &mut tokio::task::JoinSet<()>,
) -> Result<Resources, crate::StartError> {
    Ok(Resources {
        scope: String::new(),
        load: String::new(),
        supply: None,
    })
}
