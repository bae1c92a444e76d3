//! format_2
