//! Scene graphs and procedural surfaces.

use std::ffi::c_char;
use std::path::Path;

use super::call::{Failure, Outcome, Status, call};
use super::handles::Handle;
use super::pointers::{In, Out, Text, given, tagged};
use crate::engine::surface_from_keys;
use crate::{Engine, Scene, Surface, TextureReport, View, Volume};

type Combination = u32;
const COMBINE_UNION: Combination = 0;
const COMBINE_INTERSECTION: Combination = 1;
const COMBINE_DIFFERENCE: Combination = 2;
const COMBINE_BLEND: Combination = 3;

#[repr(C)]
struct Instance {
    struct_size: usize,
    volume: Handle<Volume>,
    channel: u32,
    time: u32,
    range: [f64; 2],
    bounds: [[f64; 3]; 2],
    transform: [[f64; 4]; 3],
}
tagged!(Instance, "scoria_instance");

#[repr(C)]
struct SurfaceReport {
    struct_size: usize,
    surface_count: u32,
    misses: u32,
    insertions: u32,
    deletions: u32,
    capacity: u64,
    ages: [u32; 16],
}
tagged!(SurfaceReport, "scoria_surface_report");

#[unsafe(no_mangle)]
extern "C" fn scoria_volume_combine(
    combination: Combination,
    instances: In<Instance>,
    count: usize,
    volume: Out<Handle<Volume>>,
) -> Status {
    call(|| {
        volume.create(|| {
            let combination = match combination {
                COMBINE_UNION => crate::Combination::Union,
                COMBINE_INTERSECTION => crate::Combination::Intersection,
                COMBINE_DIFFERENCE => crate::Combination::Difference,
                COMBINE_BLEND => crate::Combination::Blend,
                other => return Err(Failure::unknown(format!("combination {other}"))),
            };
            let instances = instances.read_each("instances", count)?.map(|instance| instance?.translate());
            Ok(Handle::new(Volume::combine(combination, instances.collect::<Outcome<_>>()?)?))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_create_surface(
    engine: Handle<Engine>,
    surface: Text,
    width: u32,
    height: u32,
    view: Out<Handle<View>>,
) -> Status {
    call(|| {
        view.create(|| {
            let scene = Scene::of_surface(parse(&surface)?);
            super::view::create(engine, scene, [width, height])
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_add_surface(view: Handle<View>, surface: Text) -> Status {
    call(|| view.edit(|scene| parse(&surface).map(|surface| scene.surfaces.push(surface))))
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_set_surface(view: Handle<View>, index: u32, surface: Text) -> Status {
    call(|| {
        view.edit(|scene| {
            *surface_at(scene, index)? = parse(&surface)?;
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_get_surface(
    view: Handle<View>,
    index: u32,
    text: Out<c_char>,
    capacity: usize,
    size: Out<usize>,
) -> Status {
    call(|| {
        let keys = format!("{}\0", serde_json::json!(surface_at(&mut view.scene()?, index)?));
        size.set("size", keys.len())?;
        let fitting = if keys.len() <= capacity { keys.as_bytes() } else { &b"\0"[..capacity.min(1)] };
        text.copy_from("text", bytemuck::cast_slice(fitting))
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_remove_surface(view: Handle<View>, index: u32) -> Status {
    call(|| {
        view.edit(|scene| {
            surface_at(scene, index)?;
            scene.surfaces.remove(index as usize);
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn scoria_view_get_surface_report(view: Handle<View>, report: Out<SurfaceReport>) -> Status {
    call(|| {
        report.fill(|| {
            view.with(|view| {
                let TextureReport { misses, insertions, deletions, capacity, ages } = view.report()?.textures;
                Ok(SurfaceReport {
                    struct_size: 0,
                    surface_count: view.scene().surfaces.len() as u32,
                    misses,
                    insertions,
                    deletions,
                    capacity: capacity.into(),
                    ages,
                })
            })
        })
    })
}

impl Instance {
    fn translate(&self) -> Outcome<crate::Instance> {
        let plain = crate::Instance::new(&self.volume.cloned()?);
        Ok(crate::Instance {
            channel: self.channel,
            time: self.time,
            range: given(self.range).unwrap_or(plain.range),
            bounds: given(self.bounds),
            transform: given(self.transform).unwrap_or(plain.transform),
            ..plain
        })
    }
}

fn parse(surface: &Text) -> Outcome<Surface> {
    let keys = serde_json::from_slice(surface.required_path("surface")?.as_os_str().as_encoded_bytes());
    let keys = keys.map_err(|cause| Failure::invalid(format!("the surface is not valid JSON: {cause}")))?;
    Ok(surface_from_keys(keys, Path::new(""))?)
}

fn surface_at(scene: &mut Scene, index: u32) -> Outcome<&mut Surface> {
    let count = scene.surfaces.len();
    let missing =
        || Failure::invalid(format!("there is no surface {index}; the view has {count}, counted from 0"));
    scene.surfaces.get_mut(index as usize).ok_or_else(missing)
}
