package oed_test

import (
	"testing"

	"github.com/sonde-oed/sonde/internal/studytest"
)

func TestMain(m *testing.M) { studytest.Run(m) }
