# Tickwarden before a Paper server. docs/deployment.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: minecraft
resources:
  - ../paper
  - proxy.yaml
  - server.yaml
  - network-policy.yaml
configMapGenerator:
  - name: tickwarden
    files: [tickwarden.toml]
    options:
      # The proxy reloads the mounted file. A new name would replace the pod and drop every player.
      disableNameSuffixHash: true
images:
  - name: tickwarden
    newName: tickwarden   # where you pushed the image
    newTag: 0.1.0
