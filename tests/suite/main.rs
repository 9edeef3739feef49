//! The integration tests, in one binary because each binary costs a link.

mod arrays;
mod budgets;
mod c_cases;
mod c_examples;
mod c_header;
mod cache;
mod cameras;
mod capture;
mod convert_cli;
mod corpus;
mod damage;
#[cfg(target_os = "linux")]
mod discrete_gpu;
#[cfg(target_os = "linux")]
mod discrete_host;
mod disk_cache;
mod drawing;
mod first_pictures;
mod formats;
mod installed;
mod layers;
mod layout;
mod nifti;
mod nrrd;
mod pictures;
mod points;
mod policies;
mod procedural;
mod processing;
mod reference;
#[cfg(feature = "remote")]
mod remote;
mod render_cli;
#[cfg(feature = "remote")]
mod s3;
mod scale;
mod scene_files;
mod scenes;
#[cfg(feature = "remote")]
mod server;
#[cfg(target_os = "linux")]
mod simulation;
mod slices;
mod store;
mod store_damage;
mod store_file;
mod streaming;
mod surfaces;
mod tool;
mod tour;
#[cfg(all(feature = "viewer", target_os = "linux"))]
mod viewer;
#[cfg(all(feature = "viewer", target_os = "linux"))]
mod viewer_desktop;
mod zarr;
mod zarr_export;
