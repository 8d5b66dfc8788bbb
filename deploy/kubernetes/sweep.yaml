# A sweep as a job of the Dask operator, which makes a cluster for it and removes it afterwards.
# Push the image of the Containerfile where your cluster can pull it, name it and your bucket
# below, then:
#     kubectl create secret generic daskchemo-s3 \
#         --from-literal=AWS_ACCESS_KEY_ID=... --from-literal=AWS_SECRET_ACCESS_KEY=...
#     kubectl apply -f deploy/kubernetes/sweep.yaml
# The scheduler is reachable from inside the cluster only. The job runs once: a member that fails
# would fail again. If its pod is lost, delete the job and apply this again, and it continues.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: daskchemo
spec:
  job:
    spec:
      restartPolicy: Never
      containers:
        - name: job
          image: &image daskchemo:0.2.0
          envFrom: &keys
            - secretRef:
                name: daskchemo-s3
          env:  # the scheduler's pod may still be starting
            - { name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 10m }
          args:
            - daskchemo
            - sweep
            - nonlocal-subcritical
            - --over=model.eps=log:1e-4:1:15,0
            - --output=s3://your-bucket/eps.zarr
            - --scheduler=$(DASK_SCHEDULER_ADDRESS)
            - --resume
  cluster:
    spec:
      worker:
        replicas: 8
        spec:
          containers:
            - name: worker
              image: *image
              envFrom: *keys
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --no-dashboard]
              resources:
                limits: { cpu: "1", memory: 4Gi }
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: *image
              args: [dask, scheduler, --no-dashboard]
              ports:
                - { name: tcp-comm, containerPort: 8786, protocol: TCP }
                - { name: http-dashboard, containerPort: 8787, protocol: TCP }
              readinessProbe:
                httpGet: { port: http-dashboard, path: /health }
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: daskchemo
            dask.org/component: scheduler
          ports:
            - { name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm }
            - { name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-dashboard }
