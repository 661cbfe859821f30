package jobfile

import (
	"bytes"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// A plainText is a file as UTF-8, with \n at the ends of its lines.
type plainText struct {
	text string
	// guessed is set if the file is in a code page. No file says which, so what is
	// not ASCII has been read as Windows-1252, and may be wrong.
	guessed bool
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\n\uFEFF", "\n")

// decodeText is where every job file and CSV becomes text.
func decodeText(content []byte, at origin) (plainText, *Error) {
	for _, magic := range []string{"PK\x03\x04", "\xd0\xcf\x11\xe0", "\x1f\x8b", `{\rtf`} {
		if bytes.HasPrefix(content, []byte(magic)) {
			return plainText{}, at.failure("", "a workbook, document or archive, not plain text", "save a table as CSV, and a job as plain text")
		}
	}
	var t plainText
	enc := wideEncoding(content)
	if enc == nil && !utf8.Valid(content) {
		content, enc, t.guessed = bytes.TrimPrefix(content, []byte("\uFEFF")), charmap.Windows1252, true
	}
	if enc != nil {
		content, _ = enc.NewDecoder().Bytes(content) // these decoders replace what they cannot read
	}
	// DOS ends a file with ^Z.
	t.text = lineEnds.Replace(strings.TrimRight(strings.TrimLeft(string(content), "\uFEFF"), "\x1a"))
	if i := strings.IndexByte(t.text, 0); i >= 0 {
		at.line = 1 + strings.Count(t.text[:i], "\n")
		return t, at.failure("", "a zero byte, so the file is damaged or is not text", "save it again as UTF-8 text")
	}
	return t, nil
}

// wideEncoding knows UTF-16 and UTF-32 by a byte-order mark, or else by the zero
// bytes of a first character that is ASCII. It returns nil for any other encoding.
func wideEncoding(content []byte) encoding.Encoding {
	if len(content) < 4 {
		return nil
	}
	switch head := string(content[:4]); {
	case head[2:] == "\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case head[:2] == "\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case head[:2] == "\xff\xfe", head[1] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)
	case head[:2] == "\xfe\xff", head[0] == 0:
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	}
	return nil
}

func isASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r > unicode.MaxASCII })
}

// trim removes spaces and invisible characters from the ends of s.
func trim(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}
