package coordinator

import (
	"testing"

	"github.com/sonde-oed/sonde/internal/studytest"
)

func TestMain(m *testing.M) { studytest.Run(m) }
