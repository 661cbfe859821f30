package store

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
)

// An overlay is a Record whose changes stay in memory, above another.
type overlay struct {
	under Record

	mu sync.RWMutex
	// files holds each as it would lie.
	files map[string][]byte
}

// NewMemory returns a Record that lasts as long as the process.
func NewMemory() Record { return &overlay{under: Discard, files: map[string][]byte{}} }

func (o *overlay) Raw(ctx context.Context, name string) ([]byte, error) {
	o.mu.RLock()
	defer o.mu.RUnlock()
	if file, ok := o.files[name]; ok {
		return slices.Clone(file), nil
	}
	return o.under.Raw(ctx, name)
}

func (o *overlay) Read(ctx context.Context, name string) ([]byte, error) {
	o.mu.RLock()
	defer o.mu.RUnlock()
	file, ok := o.files[name]
	if !ok {
		return o.under.Read(ctx, name)
	}
	data, err := Unseal(slices.Clone(file))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return data, nil
}

func (o *overlay) Write(ctx context.Context, name string, data []byte) error {
	if err := checkVersion(ctx, o, name); err != nil {
		return err
	}
	o.put(name, Seal(data))
	return nil
}

func (o *overlay) Export(_ context.Context, name string, data []byte) error {
	o.put(name, slices.Clone(data))
	return nil
}

func (o *overlay) put(name string, file []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.files[name] = file
}

func (o *overlay) List(ctx context.Context, prefix string) ([]string, error) {
	o.mu.RLock()
	defer o.mu.RUnlock()
	names, err := o.under.List(ctx, prefix)
	for name := range o.files {
		if strings.HasPrefix(name, prefix) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names), err
}

// Remove leaves the record below as it is.
func (o *overlay) Remove(_ context.Context, name string) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	delete(o.files, name)
	return nil
}
