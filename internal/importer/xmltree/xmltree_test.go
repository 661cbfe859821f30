package xmltree

import (
	"errors"
	"testing"
)

func TestTextAndLines(t *testing.T) {
	root, err := Parse("<?xml version='1.0' encoding='UTF-16'?>\n<a>\n<cn n=' 1 '> 1<!-- c -->5 <sep/> &lt;3 </cn></a>")
	if err != nil {
		t.Fatal(err)
	}
	if cn := root.Child("cn"); cn.Line != 3 || cn.Attribute("n") != "1" || cn.Text != "15" || cn.Child("sep").Tail != "<3" {
		t.Errorf("read %+v", cn)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(`<?xml version="1.0"?><a xmlns="x" xmlns:p="y" p:b="1">one<p:c/><![CDATA[two]]>&amp;</a>`)
	f.Add(`<!DOCTYPE a [<!ENTITY e "text">]><a>&e;</a>`)
	f.Fuzz(func(t *testing.T, text string) {
		root, err := Parse(text)
		if _, located := errors.AsType[*Error](err); err != nil && !located || err == nil && root.Name == "" {
			t.Errorf("got %+v and the error %v", root, err)
		}
	})
}
