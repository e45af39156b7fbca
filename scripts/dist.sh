#!/usr/bin/env bash
# dist.sh VERSION: builds a static archive for each platform into dist/, a .deb
# for each Linux one, and their checksums. It needs tar, python3 and dpkg-deb.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022

version=${1:?usage: dist.sh VERSION}
dist=$PWD/dist
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
rm -rf "$dist"
mkdir "$dist"

# build OUTPUT
build() {
	CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X github.com/rdbkit/rdbkit/internal/cli.version=$version" -o "$1" ./cmd/rdbkit
}

# What every archive holds besides the binary.
gather_common() {
	build "$work/rdbkit"
	mkdir -p "$work/common/completions"
	cp -R README.md docs fixtures "$work/common"
	go run ./internal/manpages "$work/common/man/man1" "$version"
	for shell in bash zsh fish powershell; do
		"$work/rdbkit" completion "$shell" >"$work/common/completions/rdbkit.$shell"
	done
}

# make_deb FOLDER ARCH
make_deb() {
	local root=$work/deb-$2 number=${version#v}
	[[ $number =~ ^[0-9]+\. ]] || number=0.0.0+$number # an untagged commit
	install -D "$1/rdbkit" "$root/usr/bin/rdbkit"
	install -D -m 644 "$1/completions/rdbkit.bash" "$root/usr/share/bash-completion/completions/rdbkit"
	install -D -m 644 "$1/completions/rdbkit.zsh" "$root/usr/share/zsh/vendor-completions/_rdbkit"
	install -D -m 644 "$1/completions/rdbkit.fish" "$root/usr/share/fish/vendor_completions.d/rdbkit.fish"
	mkdir -p "$root/usr/share/doc/rdbkit" "$root/DEBIAN"
	cp -R "$1/README.md" "$1/docs" "$1/fixtures" "$root/usr/share/doc/rdbkit"
	cp -R "$1/man" "$root/usr/share"
	gzip -9n "$root"/usr/share/man/man1/*
	cat >"$root/DEBIAN/control" <<-EOF
		Package: rdbkit
		Version: $number
		Architecture: $2
		Maintainer: ${MAINTAINER:-rdbkit}
		Installed-Size: $(du -sk "$root/usr" | cut -f1)
		Section: database
		Priority: optional
		Description: read, check, convert and repair Redis and Valkey data files
	EOF
	dpkg-deb --root-owner-group -Zgzip --build "$root" "$dist/rdbkit_${number}_$2.deb" >/dev/null
}

gather_common
for os in ${SYSTEMS:-linux darwin windows}; do
	for arch in ${ARCHITECTURES:-amd64 arm64}; do
		name=rdbkit_${version}_${os}_$arch
		echo "$name"
		cp -R "$work/common" "$work/$name"
		GOOS=$os GOARCH=$arch build "$work/$name/"
		if [[ $os == windows ]]; then
			python3 -m zipfile -c "$dist/$name.zip" "$work/$name"
		else
			tar -C "$work" --owner=0 --group=0 -czf "$dist/$name.tar.gz" "$name"
		fi
		if [[ $os == linux ]]; then
			make_deb "$work/$name" "$arch"
		fi
	done
done
(cd "$dist" && sha256sum rdbkit_* >SHA256SUMS)
