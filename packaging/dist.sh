#!/usr/bin/env bash
# Builds the release in dist/: an archive and a wheel for each OS/ARCH argument, a Debian
# package for each Linux one, and SHA256SUMS. docs/guide/install.md describes them.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022
export CGO_ENABLED=0 LC_ALL=C TZ=UTC PYTHONDONTWRITEBYTECODE=1

fail() {
	echo "dist: $*" >&2
	exit 1
}

(($#)) || set -- {linux,darwin,windows}/{amd64,arm64}
python=${PYTHON:-python3}
tools=(go tar gzip sha256sum "$python")
for target; do
	case $target in
	linux/amd64 | linux/arm64) tools+=(dpkg-deb) ;;
	windows/amd64 | windows/arm64) tools+=(zip) ;;
	darwin/amd64 | darwin/arm64) ;;
	*) fail "unknown target $target; use linux, darwin or windows, then /amd64 or /arm64" ;;
	esac
done
for tool in "${tools[@]}"; do
	command -v "$tool" >/dev/null || fail "$tool is not installed"
done

version=$(sed -n 's/^const version = "\(.*\)"$/\1/p' cmd/sonde/cmd_version.go)
[[ $version ]] || fail "cmd/sonde/cmd_version.go names no version"
# Files carry the time of the commit, so that two builds of it are the same.
export SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
out=$work/dist
mkdir "$out" "$work/completions"

# compile OS ARCH FILE
compile() { GOOS=$1 GOARCH=$2 go build -trimpath -ldflags='-s -w' -o "$3" ./cmd/sonde; }

# settle DIR gives its files fixed modes and times.
settle() {
	chmod -R u+w,go=u,go-w "$1"
	find "$1" -exec touch -d "@$SOURCE_DATE_EPOCH" {} +
}

# debian DIR ARCH packs the content of an archive as a Debian package.
debian() {
	local root=$work/deb-$2
	local share=$root/usr/share
	install -D "$1/sonde" "$root/usr/bin/sonde"
	install -D -m 644 "$1/completions/sonde.bash" "$share/bash-completion/completions/sonde"
	install -D -m 644 "$1/completions/sonde.zsh" "$share/zsh/vendor-completions/_sonde"
	install -D -m 644 "$1/completions/sonde.fish" "$share/fish/vendor_completions.d/sonde.fish"
	mkdir -p "$share/doc/sonde" "$root/DEBIAN"
	cp -R "$1"/{README.md,CITATION.cff,THIRD_PARTY_LICENSES,docs,examples} "$share/doc/sonde"
	cat NOTICE LICENSE >"$share/doc/sonde/copyright"
	sed -e "s/@VERSION@/$version/" -e "s/@ARCH@/$2/" -e "s/@SIZE@/$(du -sk --apparent-size "$root/usr" | cut -f1)/" \
		packaging/control >"$root/DEBIAN/control"
	settle "$root"
	dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$out/sonde_${version}_$2.deb" >/dev/null
}

compile "$(go env GOHOSTOS)" "$(go env GOHOSTARCH)" "$work/sonde"
for shell in bash zsh fish; do
	"$work/sonde" completion $shell >"$work/completions/sonde.$shell"
done
"$work/sonde" completion powershell >"$work/completions/sonde.ps1"

for target; do
	os=${target%/*} arch=${target#*/}
	name=sonde_${version}_${os}_$arch
	dir=$work/$name
	echo "dist: $name" >&2
	mkdir "$dir"
	compile "$os" "$arch" "$dir/"
	"$python" python/backend/sonde_build.py "$out" "$target" "$dir"/sonde*
	cp -R LICENSE NOTICE CITATION.cff README.md docs examples "$work/completions" "$dir"
	find "$dir/examples" \( -name '*.out' -o -name __pycache__ -o -name '*_test.go' -o -name embed.go \) -prune -exec rm -rf {} +
	"$python" python/backend/sonde_go.py "$target" >"$dir/THIRD_PARTY_LICENSES"
	settle "$dir"
	if [[ $os == windows ]]; then
		(cd "$work" && find "$name" | sort | zip -qX "$out/$name.zip" -@)
	else
		tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner -cf - "$name" | gzip -n >"$out/$name.tar.gz"
	fi
	if [[ $os == linux ]]; then
		debian "$dir" "$arch"
	fi
done

(cd "$out" && sha256sum sonde_* >SHA256SUMS)
rm -rf dist
mv "$out" dist
cat dist/SHA256SUMS
