//! Numbers as people read them.

use scoria::Scene;

/// At most five significant digits, but every digit of a whole number.
pub fn number(value: f64) -> String {
    if value == 0.0 || !value.is_finite() {
        return format!("{}", value + 0.0);
    }
    match value.abs().log10().floor() as i32 {
        ..-4 | 10.. => format!("{value:.3e}"),
        4.. => format!("{value:.0}"),
        power => {
            format!("{value:.*}", (4 - power) as usize).trim_end_matches('0').trim_end_matches('.').into()
        }
    }
}

pub fn unit(scene: &Scene) -> Option<&str> {
    scene.layers.first()?.volume.info().geometry.unit.as_deref()
}

/// A length, in the metric unit that suits it if its own is one.
pub fn length(value: f64, unit: Option<&str>) -> String {
    const METRIC: [&[&str]; 4] =
        [&["nm", "nanometer"], &["µm", "um", "micrometer", "micron"], &["mm", "millimeter"], &["m", "meter"]];
    let unit = unit.unwrap_or("units");
    let Some(own) = METRIC.iter().position(|names| names.contains(&unit)) else {
        return format!("{} {unit}", number(value));
    };
    let best = (own as f64 + (value.log10() / 3.0 + 1e-9).floor()).clamp(0.0, 3.0);
    format!("{} {}", number(value * 1000f64.powf(own as f64 - best)), METRIC[best as usize][0])
}

/// The largest of 1, 2, 5, 10, 20 and so on that is at most `limit`.
pub fn round_below(limit: f64) -> f64 {
    let power = 10f64.powf(limit.log10().floor());
    [5.0, 2.0].into_iter().map(|digit| digit * power).find(|&round| round <= limit).unwrap_or(power)
}

pub fn levels(levels: Option<[u32; 2]>) -> String {
    match levels {
        None => "no voxels in view".into(),
        Some([finest, coarsest]) if finest == coarsest => format!("level {finest}"),
        Some([finest, coarsest]) => format!("levels {finest} to {coarsest}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scale_bar_has_a_round_length_in_a_fitting_unit() {
        let bar = |limit, unit| length(round_below(limit), unit);
        assert_eq!(bar(73.0, Some("mm")), "50 mm");
        assert_eq!(bar(0.31, Some("mm")), "200 µm");
        assert_eq!(bar(1999.0, Some("micrometer")), "1 mm");
        assert_eq!(bar(0.07, Some("nm")), "0.05 nm");
        assert_eq!([bar(25.0, Some("parsec")), bar(120.0, None)], ["20 parsec", "100 units"]);
    }

    #[test]
    fn numbers_keep_what_matters() {
        let shown = [-1024.0, 1234567.0, 0.123456, 1e-7, -0.0, f64::NAN].map(number);
        assert_eq!(shown, ["-1024", "1234567", "0.12346", "1.000e-7", "0", "NaN"]);
    }
}
