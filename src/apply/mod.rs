//! Packages in, images out.
