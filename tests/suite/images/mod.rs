//! `edify make` and `edify super`.

mod fixtures;
mod make;
mod super_image;
