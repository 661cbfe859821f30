package worker

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/pkg/codec"
	"github.com/sonde-oed/sonde/pkg/dirt"
)

type layerKey struct{ session, digest string }

// A cachedLayer is fetched once, however many slots ask for it meanwhile.
type cachedLayer struct {
	get  func() (*dirt.Layer, error)
	size int
}

// A layerCache keeps the layers used last, up to a total encoded size.
type layerCache struct {
	mu          sync.Mutex
	layers      *simplelru.LRU[layerKey, *cachedLayer]
	size, limit int
}

func newLayerCache(limit int) *layerCache {
	c := &layerCache{limit: limit}
	// The one error is for a count that is not positive.
	c.layers, _ = simplelru.NewLRU(math.MaxInt, func(_ layerKey, l *cachedLayer) { c.size -= l.size })
	return c
}

func (c *layerCache) get(key layerKey, fetch func() ([]byte, error)) (*dirt.Layer, error) {
	c.mu.Lock()
	entry, ok := c.layers.Get(key)
	if !ok {
		entry = &cachedLayer{}
		entry.get = sync.OnceValues(func() (l *dirt.Layer, err error) {
			frame, err := fetch()
			if err == nil {
				l, err = codec.DecodeLayer(frame)
			}
			c.settle(key, entry, len(frame), err)
			return l, err
		})
		c.layers.Add(key, entry)
	}
	c.mu.Unlock()
	return entry.get()
}

// settle counts a fetched layer against the limit, or drops one that failed.
func (c *layerCache) settle(key layerKey, entry *cachedLayer, size int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if held, _ := c.layers.Peek(key); held != entry {
		return
	}
	if err != nil {
		c.layers.Remove(key)
		return
	}
	entry.size, c.size = size, c.size+size
	for c.size > c.limit {
		c.layers.RemoveOldest()
	}
}

func (c *layerCache) forget(session string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, key := range c.layers.Keys() {
		if key.session == session {
			c.layers.Remove(key)
		}
	}
}

// A finder is the codec.Finder of one task.
type finder struct {
	cache *layerCache
	task  *queue.Task
}

func (f finder) FindLayer(digest string) (*dirt.Layer, error) {
	// Other tasks may wait for this fetch, so it lasts as long as their session.
	return f.cache.get(layerKey{f.task.Session, digest}, func() ([]byte, error) { return f.task.Fetch(f.task.Ended, digest) })
}
