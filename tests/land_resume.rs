//! land_resume
