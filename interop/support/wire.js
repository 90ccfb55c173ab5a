// The protocol's basic types.
import protodef from 'protodef'

const [readVarint, writeVarint, sizeOfVarint] = protodef.types.varint

export function varint (value) {
  const bytes = Buffer.alloc(sizeOfVarint(value))
  writeVarint(value, bytes, 0)
  return bytes
}

const fixed = (size, method) => value => {
  const bytes = Buffer.alloc(size)
  bytes[method](value)
  return bytes
}

export const u16 = fixed(2, 'writeUInt16BE')
export const i64 = fixed(8, 'writeBigInt64BE')
export const f32 = fixed(4, 'writeFloatBE')
export const f64 = fixed(8, 'writeDoubleBE')
export const bytes = (...values) => Buffer.from(values)
export const prefixed = data => Buffer.concat([varint(data.length), data])
export const string = text => prefixed(Buffer.from(text))
export const blockPosition = (x, y, z) =>
  i64(BigInt.asIntN(64, BigInt.asUintN(26, BigInt(x)) << 38n | BigInt.asUintN(26, BigInt(z)) << 12n | BigInt.asUintN(12, BigInt(y))))

export class Reader {
  constructor (data) { this.rest = data }

  take (size) {
    if (size > this.rest.length) throw new Error('a packet ends too early')
    const taken = this.rest.subarray(0, size)
    this.rest = this.rest.subarray(size)
    return taken
  }

  varint () {
    const { value, size } = readVarint(this.rest, 0)
    this.take(size)
    return value
  }

  f64 () { return this.take(8).readDoubleBE() }
  prefixed () { return this.take(this.varint()) }
  string () { return this.prefixed().toString() }
  uuid () { return this.take(16).toString('hex').replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-') }
}
