//! The integration tests, in one binary because each binary costs a link.

mod arrays;
mod cache;
mod convert_cli;
mod corpus;
mod nifti;
mod nrrd;
mod store;
mod store_damage;
mod store_file;
mod tool;
