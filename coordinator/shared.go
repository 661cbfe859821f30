package coordinator

import (
	"context"
	"sync"
	"weak"

	"github.com/sonde-oed/sonde/internal/queue"
	"github.com/sonde-oed/sonde/pkg/codec"
	"github.com/sonde-oed/sonde/pkg/dirt"
)

// shared tracks the layers that lie in the broker. It holds them weakly: a
// layer that the study has dropped leaves the broker too, so that a job of many
// stages does not fill it.
type shared struct {
	session *queue.Session

	mu     sync.Mutex
	layers map[weak.Pointer[dirt.Layer]]*queue.Blob
}

func newShared(session *queue.Session) *shared {
	return &shared{session: session, layers: map[weak.Pointer[dirt.Layer]]*queue.Blob{}}
}

// A namer is the codec.Namer of one request.
type namer struct {
	ctx context.Context
	*shared
}

func (n namer) NameLayer(l *dirt.Layer) (string, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	key := weak.Make(l)
	if blob := n.layers[key]; blob != nil {
		return blob.Digest, nil
	}
	for old, blob := range n.layers {
		if old.Value() == nil {
			n.session.Unshare(n.ctx, blob)
			delete(n.layers, old)
		}
	}
	blob, err := n.session.Share(n.ctx, func() ([]byte, error) {
		if l := key.Value(); l != nil {
			return codec.EncodeLayer(l)
		}
		return nil, nil
	})
	if err != nil {
		return "", err
	}
	n.layers[key] = blob
	return blob.Digest, nil
}
