package pipe

import (
	"os"
	"runtime"
	"runtime/debug"
)

// quickPrecision is that from which a job's stages may take only milliseconds.
const quickPrecision = 0.1

// warmHeap keeps the collector to a small cycle of memory, and touches that in advance. The first use of a page can
// take longer than all the work that is done in it, which would treble the time of a loop's first fifty stages.
func warmHeap() {
	const percent, size = 30, 20 << 20
	if os.Getenv("GOGC") != "" {
		return
	}
	pages := make([]byte, size)
	for i := 0; i < size; i += os.Getpagesize() {
		pages[i] = 1
	}
	runtime.KeepAlive(pages)
	debug.SetGCPercent(percent)
	runtime.GC()
}
