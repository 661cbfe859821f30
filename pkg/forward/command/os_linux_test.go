package command

import (
	"testing"
	"time"
)

func TestTimeoutLeavesOutTheStart(t *testing.T) {
	t.Parallel()
	expectProduct(t, childModel(t, 700*time.Millisecond, "slow start"), 2, 3)
}
