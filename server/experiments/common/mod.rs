//! What several experiments do alike.

pub mod judge;
pub mod long_record;
pub mod sizes;
pub mod steady;
pub mod step_response;
pub mod steps;
