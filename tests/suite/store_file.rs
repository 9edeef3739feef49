//! A second reader and an editor of stores, written from docs/store.md and sharing no code with
//! the library.

use std::path::Path;

use serde_json::Value;

const HEADER: usize = 4096;
const LINK: usize = 16;
const RECORD: usize = 48;
const PAGE: usize = 64;

pub struct StoreFile {
    pub bytes: Vec<u8>,
    pub description: Value,
}

pub struct Brick {
    pub min: f64,
    pub max: f64,
    pub entropy: f32,
    pub is_uniform: bool,
    pub voxels: Vec<u8>,
}

impl StoreFile {
    pub fn read(path: &Path) -> Self {
        let mut store = Self { bytes: std::fs::read(path).unwrap(), description: Value::Null };
        assert_eq!(store.bytes[..12], *b"\x89SCORIA\n\x01\0\0\0");
        store.check_seal(0, HEADER, 0);
        store.description = serde_json::from_slice(&store.bytes[store.u64(48)..][..store.u64(56)]).unwrap();
        store
    }

    pub fn get<T: serde::de::DeserializeOwned>(&self, key: &str) -> T {
        serde_json::from_value(self.description[key].clone()).unwrap()
    }

    /// `length` is that of the padded brick, and `width` that of one value.
    pub fn brick(&self, number: usize, length: usize, voxel_bytes: usize, width: usize) -> Brick {
        let record = self.record(number);
        self.check_seal(record, RECORD, self.u64(16) ^ number);
        let stored = || &self.bytes[self.u64(record)..][..self.u32(record + 32) as usize];
        let expand = || lz4_flex::decompress(stored(), length).unwrap();
        let encoding = self.u32(record + 28);
        let voxels = match encoding {
            0 => self.bytes[record..][..voxel_bytes].repeat(length / voxel_bytes),
            1 => stored().to_vec(),
            2 => expand(),
            3 => {
                let planes = expand();
                (0..length).map(|byte| planes[byte % width * (length / width) + byte / width]).collect()
            }
            other => panic!("encoding {other}"),
        };
        assert!(encoding == 0 || crc32fast::hash(stored()) == self.u32(record + 36));
        let [min, max] = [8, 16].map(|field| f64::from_bits(self.u64(record + field) as u64));
        Brick { min, max, entropy: f32::from_bits(self.u32(record + 24)), is_uniform: encoding == 0, voxels }
    }

    /// Appends an edit that fills the only brick of a store with one byte, and `description`.
    /// Returns the header that would commit it.
    pub fn append_edit(&mut self, byte: u8) -> Vec<u8> {
        let identity = self.u64(16);
        let mut record = [0; RECORD];
        record[0] = byte;
        record[8..24].copy_from_slice(&f64::from(byte).to_le_bytes().repeat(2));
        let page = self.append(&sealed(&record, identity));
        let directory = self.append(&sealed(&[page.to_le_bytes(), [0; 8]].concat(), identity));
        let text = serde_json::to_vec(&self.description).unwrap();
        let description = self.append(&text);

        let mut header = self.bytes[..HEADER].to_vec();
        header[12..16].copy_from_slice(&crc32fast::hash(&text).to_le_bytes());
        let fields = [self.u64(24) + 1, self.bytes.len(), directory, description, text.len()];
        header[24..64].copy_from_slice(fields.map(usize::to_le_bytes).as_flattened());
        sealed(&header, 0)
    }

    /// Commits unused bytes up to this length.
    pub fn pad_to(&mut self, length: usize) {
        self.bytes.resize(length, 0);
        self.bytes[32..40].copy_from_slice(&length.to_le_bytes());
        let header = sealed(&self.bytes[..HEADER], 0);
        self.bytes[..2 * HEADER].copy_from_slice(&header.repeat(2));
    }

    /// The offset of a brick's record.
    pub fn record(&self, number: usize) -> usize {
        let link = self.u64(40) + number / PAGE * LINK;
        self.check_seal(link, LINK, self.u64(16) ^ (number / PAGE));
        self.u64(link) + number % PAGE * RECORD
    }

    fn append(&mut self, bytes: &[u8]) -> usize {
        self.bytes.extend(bytes);
        self.bytes.len() - bytes.len()
    }

    fn check_seal(&self, offset: usize, length: usize, key: usize) {
        let structure = &self.bytes[offset..][..length];
        assert!(sealed(structure, key) == structure);
    }

    fn u64(&self, offset: usize) -> usize {
        usize::from_le_bytes(*self.bytes[offset..].first_chunk().unwrap())
    }

    fn u32(&self, offset: usize) -> u32 {
        u32::from_le_bytes(*self.bytes[offset..].first_chunk().unwrap())
    }
}

fn sealed(structure: &[u8], key: usize) -> Vec<u8> {
    let body = &structure[..structure.len() - 4];
    [body, &crc32fast::hash(&[&key.to_le_bytes(), body].concat()).to_le_bytes()].concat()
}
