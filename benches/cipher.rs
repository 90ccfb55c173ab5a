//! Encryption of 8 kB for each of several connections, by each engine and by the `cfb8` crate.

use cfb8::cipher::{AsyncStreamCipher, KeyIvInit};
use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use tickwarden_cipher::{Decryptor, Encryptor, Engine, Job};

const BYTES: usize = 8192;

fn encrypt(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("encrypt");
    let mut data = vec![1; BYTES];
    group.throughput(Throughput::BytesDecimal(BYTES as u64)).bench_function("cfb8-crate", |bencher| {
        let cipher = cfb8::Encryptor::<aes_for_cfb8::Aes128>::new(&[7; 16].into(), &[7; 16].into());
        bencher.iter(|| cipher.clone().encrypt(&mut data));
    });
    for (engine, connections) in
        Engine::available().flat_map(|engine| [(engine, 1), (engine, 16), (engine, 32)])
    {
        let mut streams: Vec<_> =
            (0..connections).map(|key| (Encryptor::new([key; 16]), vec![1; BYTES])).collect();
        let mut jobs: Vec<_> = streams.iter_mut().map(|(cipher, data)| Job { cipher, data }).collect();
        group.throughput(Throughput::BytesDecimal((BYTES * jobs.len()) as u64));
        group.bench_function(BenchmarkId::new(engine.name(), connections), |bencher| {
            bencher.iter(|| engine.encrypt(&mut jobs))
        });
    }
}

fn decrypt(criterion: &mut Criterion) {
    let (mut cipher, mut data) = (Decryptor::new([7; 16]), vec![1; BYTES]);
    let mut group = criterion.benchmark_group("decrypt");
    group.throughput(Throughput::BytesDecimal(BYTES as u64));
    group.bench_function("one-stream", |bencher| bencher.iter(|| cipher.decrypt(&mut data)));
}

criterion_group!(benches, encrypt, decrypt);
criterion_main!(benches);
