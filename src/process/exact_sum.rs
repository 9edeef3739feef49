//! Adds floats without rounding, so that the order makes no difference.

const FRACTION_BITS: u32 = 52;
/// Every exponent, and room for the carries of the largest.
const PLACES: usize = 2048 + 128;

/// Place `i` holds a multiple of 2^(i − 1075).
#[derive(Clone)]
pub(super) struct ExactSum(Vec<i128>);

impl ExactSum {
    pub fn new() -> Self {
        Self(vec![0; PLACES])
    }

    /// `value` is finite.
    #[inline]
    pub fn add(&mut self, value: f64) {
        let bits = value.to_bits();
        let exponent = (bits >> FRACTION_BITS) as usize & 0x7ff;
        let whole = i128::from(bits & ((1 << FRACTION_BITS) - 1) | u64::from(exponent > 0) << FRACTION_BITS);
        self.0[exponent.max(1)] += if value < 0.0 { -whole } else { whole };
    }

    /// The float that is nearest to the sum.
    pub fn total(&self) -> f64 {
        let binary = |sign: i128| {
            let mut carry = 0;
            let bit = |place: &i128| {
                carry += sign * place;
                let bit = carry & 1 == 1;
                carry >>= 1;
                bit
            };
            let bits: Vec<bool> = self.0.iter().map(bit).collect();
            (carry == 0).then_some((sign as f64, bits))
        };
        let (sign, bits) =
            binary(1).or_else(|| binary(-1)).expect("the sum or its negative is not below zero");
        let Some(top) = bits.iter().rposition(|&bit| bit) else { return 0.0 };
        let bottom = top.saturating_sub(63);
        let leading = bits[bottom..=top].iter().rev().fold(0u64, |number, &bit| number << 1 | u64::from(bit));
        // The last bit stands for all below it, which decides a tie.
        let rounded = (leading | u64::from(bits[..bottom].contains(&true))) as f64;
        let exponent = bottom as i32 - 1075;
        sign * rounded * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sum(values: &[f64]) -> f64 {
        let mut sum = ExactSum::new();
        values.iter().for_each(|&value| sum.add(value));
        sum.total()
    }

    #[test]
    fn nothing_is_lost_between_large_values() {
        assert_eq!(sum(&[1e300, 0.1, -1e300]), 0.1);
        assert_eq!(sum(&[f64::MAX, f64::MAX, -5e-324, -f64::MAX, -f64::MAX]), -5e-324);
        assert_eq!(sum(&[0.1; 10]), 1.0);
        assert_eq!(sum(&[1.0, f64::EPSILON / 2.0]), 1.0);
        assert_eq!(sum(&[1.0, f64::EPSILON / 2.0, 1e-200]), 1.0 + f64::EPSILON);
        assert_eq!([sum(&[]), sum(&[f64::MAX; 2])], [0.0, f64::INFINITY]);
    }
}
