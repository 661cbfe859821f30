//go:build !linux

package command

import (
	"os"
	"syscall"
)

// Only Linux can tie a child to its parent, or look into a pipe from the writing end.

func dieWithParent(*syscall.SysProcAttr) {}

func unread(*os.File) int { return 0 }
