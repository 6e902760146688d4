using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The Gaussian with an end's moments.</summary>
/// <param name="Mean">The mean position.</param>
/// <param name="Covariance">The covariance of the position.</param>
/// <param name="IsExact">Whether the end is this Gaussian. Its moments then come from its force, without sampling error.</param>
internal sealed record GaussianEnd(double[] Mean, double[,] Covariance, bool IsExact)
{
    public static GaussianEnd Of(Boundary end)
    {
        using var scope = NewDisposeScope();
        int d = end.Mean.Length;
        Tensor mean = end.Mean.ToTensor(),
            root = linalg.cholesky(end.Covariance.ToTensor() + (1e-12 * eye(d, dtype: float64)));
        if (end.Energy is { } energy)
        {
            // In whitened coordinates, fit a plane to the force at points that reach well into the tails.
            Tensor z = 2 * Totals.Normals(0, 256, d),
                design = cat([z, ones(256, 1, float64)], 1);
            Tensor slopes = TensorEvaluator
                .Apply(args => Calculus.Gradient(energy, args[0]), mean + z.matmul(root.t()))
                .matmul(root);
            Tensor fit = linalg.solve(design.t().matmul(design), design.t().matmul(slopes));
            if ((design.matmul(fit) - slopes).abs().max().ToNumber() < 1e-3)
            {
                Tensor inner = linalg.inv((fit.narrow(0, 0, d) + fit.narrow(0, 0, d).t()) / 2);
                return new GaussianEnd(
                    (mean - root.matmul(inner.matmul(fit[d]))).ToDoubles(),
                    root.matmul(inner).matmul(root.t()).ToRows(),
                    IsExact: true
                );
            }
        }

        return new GaussianEnd(end.Mean, root.matmul(root.t()).ToRows(), IsExact: false);
    }

    /// <summary>The mean and the standard deviation of v·q.</summary>
    public (double Mean, double Spread) Along(double[] direction) =>
        (
            direction.Zip(Mean, (v, m) => v * m).Sum(),
            Math.Sqrt(direction.SelectMany((v, i) => direction.Select((w, j) => v * w * Covariance[i, j])).Sum())
        );
}
