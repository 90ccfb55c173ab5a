# Compose mounts this folder. Kustomize can reach a folder outside its own only through such a file.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
configMapGenerator:
  - name: paper
    files: [start.sh, forwarding.json]
