package queue

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// blobChunk is the size of the messages that a blob is stored in.
const blobChunk = 128 << 10

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// A Blob is data that many tasks refer to by its digest.
type Blob struct {
	Digest string
	source func() ([]byte, error)
}

// Share stores a blob that workers can fetch until it is unshared or the
// session ends. The session keeps no copy: it calls source again if the broker
// loses the blob. By then source may return nil, if the blob is of no more use.
func (s *Session) Share(ctx context.Context, source func() ([]byte, error)) (*Blob, error) {
	data, err := source()
	if err != nil {
		return nil, err
	}
	blob := &Blob{digest(data), source}
	// Storing it again would break off the fetches under way.
	if !s.shares(blob.Digest) && !s.conn.private() {
		if err := s.insist(ctx, func(ctx context.Context) error { return s.conn.putBlob(ctx, s.id, blob.Digest, data) }); err != nil {
			return nil, err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.blobs = append(s.blobs, blob)
	return blob, nil
}

// Unshare removes a blob, unless an equal one is still shared.
func (s *Session) Unshare(ctx context.Context, blob *Blob) {
	s.mu.Lock()
	s.blobs = slices.DeleteFunc(s.blobs, func(b *Blob) bool { return b == blob })
	s.mu.Unlock()
	if !s.shares(blob.Digest) && !s.conn.private() {
		s.conn.deleteBlob(ctx, s.id, blob.Digest)
	}
}

func (s *Session) shares(name string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.ContainsFunc(s.blobs, func(b *Blob) bool { return b.Digest == name })
}

// local returns a blob of a session in this process, which need not pass
// through the broker, or nil.
func (c *Conn) local(session, name string) *Blob {
	open, ok := c.sessions.Load(session)
	if !ok {
		return nil
	}
	s := open.(*Session)
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, b := range slices.Backward(s.blobs) {
		if b.Digest == name {
			return b
		}
	}
	return nil
}

// restore gives the broker back whatever it has lost of the session.
func (s *Session) restore(ctx context.Context) error {
	s.restoring.Lock()
	defer s.restoring.Unlock()
	bucket, err := s.conn.provide(ctx, s.route, s.id)
	if err != nil {
		return err
	}
	s.mu.Lock()
	blobs := slices.Clone(s.blobs)
	s.mu.Unlock()
	for _, blob := range blobs {
		_, err := bucket.GetInfo(ctx, blob.Digest)
		if errors.Is(err, jetstream.ErrObjectNotFound) {
			var data []byte
			if data, err = blob.source(); data != nil {
				err = s.conn.putBlob(ctx, s.id, blob.Digest, data)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Fetch returns the blob that the task's session shared under the digest.
func (t *Task) Fetch(ctx context.Context, name string) ([]byte, error) {
	if blob := t.conn.local(t.Session, name); blob != nil {
		if data, err := blob.source(); data != nil || err != nil {
			return data, err
		}
	}
	data, err := t.conn.getBlob(ctx, t.Session, name)
	if err == nil && digest(data) != name {
		return nil, fmt.Errorf("blob %s does not match its digest", name)
	}
	return data, err
}

// pack puts the payload in msg, or in a blob of its own if it is too large.
func (c *Conn) pack(ctx context.Context, session string, msg *nats.Msg, payload []byte) error {
	if len(payload) <= c.inlineLimit() {
		msg.Data = payload
		return nil
	}
	name := spillPrefix + rand.Text()
	msg.Header.Set(spillHeader, name)
	return c.putBlob(ctx, session, name, payload)
}

// unpack returns the payload of msg. A message is read once, so it removes
// the blob that pack made.
func (c *Conn) unpack(ctx context.Context, session string, msg *nats.Msg) ([]byte, error) {
	name := msg.Header.Get(spillHeader)
	if name == "" {
		return msg.Data, nil
	}
	if !strings.HasPrefix(name, spillPrefix) {
		return nil, fmt.Errorf("%.80q names no payload", name)
	}
	defer c.deleteBlob(ctx, session, name)
	return c.getBlob(ctx, session, name)
}

func (c *Conn) putBlob(ctx context.Context, session, name string, data []byte) error {
	if len(data) > MaxBlob {
		return fmt.Errorf("a blob of %d bytes is over the limit of %d", len(data), MaxBlob)
	}
	return c.withBucket(ctx, session, func(ctx context.Context, bucket jetstream.ObjectStore) error {
		meta := jetstream.ObjectMeta{Name: name, Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(min(blobChunk, c.inlineLimit()))}}
		if _, err := bucket.Put(ctx, meta, bytes.NewReader(data)); err != nil {
			return fmt.Errorf("store blob %s: %w", name, err)
		}
		return nil
	})
}

// getBlob waits for a broker that is away.
func (c *Conn) getBlob(ctx context.Context, session, name string) (data []byte, err error) {
	fetch := func(ctx context.Context, bucket jetstream.ObjectStore) error {
		object, err := bucket.Get(ctx, name)
		if err != nil {
			return err
		}
		defer object.Close()
		if info, err := object.Info(); err == nil && info.Size > MaxBlob {
			return fmt.Errorf("its %d bytes are over the limit of %d", info.Size, MaxBlob)
		}
		if data, err = io.ReadAll(io.LimitReader(object, MaxBlob)); err != nil && ctx.Err() != nil {
			return ctx.Err() // the reader has its own words for that
		}
		return err
	}
	// A fetch that the broker never completes, while it is there, ends as an attempt.
	stalls := 0
	err = c.retry(ctx, func(ctx context.Context) error { return c.withBucket(ctx, session, fetch) }, func(err error) bool {
		if c.Health() == nil {
			stalls++
		}
		// Any replica may answer for an object, also one that has yet to store it.
		behind := errors.Is(err, jetstream.ErrObjectNotFound) && c.nc.ConnectedClusterName() != "" && stalls < patience/2
		return (behind || c.away(err) || errors.Is(err, os.ErrDeadlineExceeded)) && stalls < patience
	})
	if err != nil {
		return nil, fmt.Errorf("fetch blob %.80s: %w", name, err)
	}
	return data, nil
}

// deleteBlob frees a blob early. If that fails, it goes with the session.
func (c *Conn) deleteBlob(ctx context.Context, session, name string) {
	ctx, cancel := context.WithTimeout(ctx, c.firstTimeout())
	defer cancel()
	_ = c.withBucket(ctx, session, func(ctx context.Context, bucket jetstream.ObjectStore) error {
		return bucket.Delete(ctx, name)
	})
}

func (c *Conn) withBucket(ctx context.Context, session string, f func(context.Context, jetstream.ObjectStore) error) error {
	bucket, err := c.js.ObjectStore(ctx, bucketPrefix+session)
	if err != nil {
		return fmt.Errorf("open the job's object store: %w", err)
	}
	return f(ctx, bucket)
}
