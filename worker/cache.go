package worker

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/pkg/codec"
)

type partKey struct{ session, digest string }

// A cachedPart is fetched once, however many slots ask for it meanwhile.
type cachedPart struct {
	get  func() (codec.Part, error)
	size int
}

// A partCache keeps the parts used last, up to a total encoded size.
type partCache struct {
	mu          sync.Mutex
	parts       *simplelru.LRU[partKey, *cachedPart]
	size, limit int
}

func newPartCache(limit int) *partCache {
	c := &partCache{limit: limit}
	// The one error is for a count that is not positive.
	c.parts, _ = simplelru.NewLRU(math.MaxInt, func(_ partKey, l *cachedPart) { c.size -= l.size })
	return c
}

func (c *partCache) get(key partKey, fetch func() ([]byte, error)) (codec.Part, error) {
	c.mu.Lock()
	entry, ok := c.parts.Get(key)
	if !ok {
		entry = &cachedPart{}
		entry.get = sync.OnceValues(func() (l codec.Part, err error) {
			frame, err := fetch()
			if err == nil {
				l, err = codec.DecodePart(frame)
			}
			c.settle(key, entry, len(frame), err)
			return l, err
		})
		c.parts.Add(key, entry)
	}
	c.mu.Unlock()
	return entry.get()
}

// settle counts a fetched part against the limit, or drops one that failed.
func (c *partCache) settle(key partKey, entry *cachedPart, size int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if held, _ := c.parts.Peek(key); held != entry {
		return
	}
	if err != nil {
		c.parts.Remove(key)
		return
	}
	entry.size, c.size = size, c.size+size
	for c.size > c.limit {
		c.parts.RemoveOldest()
	}
}

func (c *partCache) forget(session string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, key := range c.parts.Keys() {
		if key.session == session {
			c.parts.Remove(key)
		}
	}
}

// A finder is the codec.Finder of one task.
type finder struct {
	cache *partCache
	task  *queue.Task
}

func (f finder) FindPart(digest string) (codec.Part, error) {
	// Other tasks may wait for this fetch, so it lasts as long as their session.
	return f.cache.get(partKey{f.task.Session, digest}, func() ([]byte, error) { return f.task.Fetch(f.task.Ended, digest) })
}
