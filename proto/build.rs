//! Compiles the `.proto` files with protox, so that no one needs `protoc`.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

const PACKAGE_DIR: &str = "consent/v1";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={PACKAGE_DIR}");
    let mut files = fs::read_dir(PACKAGE_DIR)?
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>, std::io::Error>>()?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "proto"));
    files.sort();

    let mut descriptors = protox::compile(files, ["."])?;
    prost_build::Config::new()
        .enable_type_names()
        .btree_map(["."])
        .compile_fds(descriptors.clone())?;

    // Comments are most of the bytes, and every process decodes these at start.
    for file in &mut descriptors.file {
        file.source_code_info = None;
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    Ok(())
}
