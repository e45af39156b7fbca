package keyspace

// Handle is what a store.Store is made of. It shows nothing to users of that
// package, while the rest of this module reaches the keyspace through Of.
type Handle struct{ ks *Keyspace }

// Handle returns a value that converts to *store.Store.
func (ks *Keyspace) Handle() *Handle { return &Handle{ks} }

// Of returns the keyspace of a *store.Store.
func Of[Store ~struct{ ks *Keyspace }](s *Store) *Keyspace { return Handle(*s).ks }

// SnapshotHandle is to store.Snapshot what Handle is to store.Store.
type SnapshotHandle struct{ snapshot *Snapshot }

// Handle returns a value that converts to *store.Snapshot.
func (s *Snapshot) Handle() *SnapshotHandle { return &SnapshotHandle{s} }

// SnapshotOf returns the contents of a *store.Snapshot.
func SnapshotOf[S ~struct{ snapshot *Snapshot }](s *S) *Snapshot { return SnapshotHandle(*s).snapshot }
