//! `edify apply`.

mod assumptions;
mod dynamic;
mod images;
mod parts;
