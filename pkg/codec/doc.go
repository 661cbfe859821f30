// Package codec gives a binary form to requests, responses, maps, surrogates,
// checkpoints and solves, and writes tables as plain Arrow files.
//
// Every form but a table is one frame:
//
//	arrays    an Arrow IPC stream with one float64 column, "values", and one
//	          record batch for each array; a matrix lies row by row
//	header    JSON: the settings, and the shape of each matrix
//	trailer   the header's length and the number of arrays (uint32 each), the
//	          kind and the version (a byte each), the magic "sonde\n", and the
//	          CRC-32C of all before it; integers are little-endian
//
// The arrays come first, so that any Arrow library reads a frame as it is.
// Numbers keep their bits, NaNs included.
//
// The decoders take damaged and hostile input. They refuse a frame larger than
// MaxSize, and allocate at most AllocationLimit(len(frame)) bytes; a decoded
// layer adds the tables that package dirt derives, which that package bounds.
package codec
