//! The integration tests, in one binary because each binary costs a link.

mod arrays;
mod c_cases;
mod c_examples;
mod c_header;
mod cache;
mod capture;
mod convert_cli;
mod corpus;
mod disk_cache;
mod first_pictures;
mod formats;
mod installed;
mod nifti;
mod nrrd;
#[cfg(feature = "remote")]
mod remote;
#[cfg(feature = "remote")]
mod s3;
#[cfg(feature = "remote")]
mod server;
mod store;
mod store_damage;
mod store_file;
mod tool;
mod tour;
mod zarr;
mod zarr_export;
