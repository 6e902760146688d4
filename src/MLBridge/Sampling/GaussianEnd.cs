using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// The Gaussian with an end's moments. An end is Gaussian if the gradient of its energy E = −log density is linear, so
/// the test is to fit a plane to that gradient. Training needs the fit to hold wherever paths go. An exact reference
/// needs it to hold everywhere, and to rounding.
/// </summary>
/// <param name="Mean">The mean position.</param>
/// <param name="Covariance">The covariance of the position.</param>
/// <param name="IsExact">
/// Whether the end is this Gaussian. Its moments then come from its force, without sampling error.
/// </param>
internal sealed record GaussianEnd(double[] Mean, double[,] Covariance, bool IsExact)
{
    /// <summary>Keeps the covariance of a constant column positive definite, in standard units.</summary>
    private const double Jitter = 1e-12;

    /// <summary>The plane is fitted at points spread this many times as widely as the end, to see its tails.</summary>
    private const double FitSpread = 2;
    private const int FewestFitPoints = 256;

    /// <summary>The most that the gradient may leave the plane, in kT for each standard deviation.</summary>
    private const double LargestMisfit = 1e-3;

    /// <summary>The relative error in an energy that is put down to rounding.</summary>
    private const double Rounding = 1e-7;

    /// <summary>A curvature below this share of the largest cannot be told from none.</summary>
    private const double LeastCurvature = 1e-13;

    /// <summary>exp(−E) is near underflow here, so a formula written as −log(density) may turn infinite.</summary>
    private const double UnderflowEnergy = 700;

    private static readonly Op[] PolynomialOperations =
    [
        Op.Constant,
        Op.Input,
        Op.Identity,
        Op.Sum,
        Op.Slice,
        Op.Join,
        Op.Linear,
        Op.LinearTransposed,
        Op.Gather,
        Op.ScatterAdd,
        Op.Add,
        Op.Subtract,
        Op.Negate,
        Op.Multiply,
    ];

    /// <summary>For training, in standard units. What lies far beyond the end's tails is not looked at.</summary>
    public static GaussianEnd Of(Marginal end)
    {
        using var scope = NewDisposeScope();
        Tensor root = linalg.cholesky(end.Covariance.ToTensor() + (Jitter * eye(end.Mean.Length, dtype: float64)));
        GaussianEnd? fitted = end.Energy is null ? null : Fit(end.Energy, end.Mean.ToTensor(), root);
        return fitted ?? new GaussianEnd(end.Mean, root.matmul(root.t()).ToRows(), IsExact: false);
    }

    /// <summary>For an exact reference: the Gaussian that an energy is everywhere, or null if there is none.</summary>
    /// <param name="energy">βU, in any units.</param>
    /// <param name="mean">The end's mean, roughly.</param>
    /// <param name="covariance">Its covariance, roughly.</param>
    public static GaussianEnd? Everywhere(Func<Expr, Expr> energy, double[] mean, double[,] covariance)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        GaussianEnd? fitted = Fit(energy, mean.ToTensor(), linalg.cholesky(covariance.ToTensor()));
        return fitted is not null && fitted.HoldsEverywhere(energy) ? fitted : null;
    }

    /// <summary>The same, for a polynomial energy of which nothing is known. Any other gives null.</summary>
    /// <param name="energy">βU, in any units.</param>
    /// <param name="dimension">The number of coordinates.</param>
    /// <param name="key">Which end this is, for messages; null to get null in place of an error.</param>
    /// <exception cref="InputException">The energy is quadratic, but does not rise in every direction.</exception>
    public static GaussianEnd? Everywhere(Func<Expr, Expr> energy, int dimension, string? key)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        if (!IsPolynomial(energy, dimension))
        {
            return null;
        }

        // A plane is the same wherever it is fitted, so a fit around the origin finds where the end lies.
        Plane plane = FitPlane(energy, zeros(dimension, float64), eye(dimension, dtype: float64));
        double[] curvatures = linalg.eigvalsh(plane.Curvature).ToDoubles();
        double scale = curvatures.Max(Math.Abs) + plane.Offset.abs().max().ToNumber();
        if (!(plane.Misfit <= Rounding * scale))
        {
            return null;
        }

        if (!(curvatures.Min() > LeastCurvature * curvatures.Max(Math.Abs)))
        {
            string way = Confinement.Toward(linalg.eigh(plane.Curvature).Item2.select(1, 0).ToDoubles());
            return key is null ? null : throw Confinement.Improper(key, $"U does not rise {way}");
        }

        Tensor covariance = linalg.inv(plane.Curvature);
        return Everywhere(energy, (-covariance.matmul(plane.Offset)).ToDoubles(), covariance.ToRows());
    }

    /// <summary>The mean and the standard deviation of v·q.</summary>
    public (double Mean, double Spread) Along(double[] direction)
    {
        double mean = 0;
        double variance = 0;
        for (int i = 0; i < direction.Length; i++)
        {
            mean += direction[i] * Mean[i];
            for (int j = 0; j < direction.Length; j++)
            {
                variance += direction[i] * direction[j] * Covariance[i, j];
            }
        }

        return (mean, Math.Sqrt(variance));
    }

    /// <summary>The Gaussian of the plane that fits the gradient, or null if no plane does.</summary>
    private static GaussianEnd? Fit(Func<Expr, Expr> energy, Tensor centre, Tensor root)
    {
        Plane plane = FitPlane(energy, centre, root);
        if (!(plane.Misfit < LargestMisfit))
        {
            return null;
        }

        Tensor whitenedCovariance = linalg.inv(plane.Curvature);
        Tensor mean = centre - root.matmul(whitenedCovariance.matmul(plane.Offset));
        Tensor covariance = root.matmul(whitenedCovariance).matmul(root.t());
        return new GaussianEnd(mean.ToDoubles(), covariance.ToRows(), IsExact: true);
    }

    /// <summary>Least squares in the whitened coordinates z, where q = centre + root z.</summary>
    private static Plane FitPlane(Func<Expr, Expr> energy, Tensor centre, Tensor root)
    {
        // With no more points than coefficients, a plane would fit anything.
        long dimension = centre.shape[0];
        long count = Math.Max(FewestFitPoints, 2 * (dimension + 1));
        Tensor whitened = FitSpread * Normals(count, dimension);
        Tensor positions = centre + whitened.matmul(root.t());
        Tensor gradients = TensorEvaluator.Apply(args => Calculus.Gradient(energy, args[0]), positions).matmul(root);

        Tensor design = cat([whitened, ones(count, 1, float64)], 1);
        Tensor coefficients = linalg.solve(design.t().matmul(design), design.t().matmul(gradients));
        Tensor slopes = coefficients.narrow(0, 0, dimension);
        double misfit = (design.matmul(coefficients) - gradients).abs().max().ToNumber();
        return new Plane((slopes + slopes.t()) / 2, coefficients[dimension], misfit);
    }

    private static Tensor Normals(long rows, long columns)
    {
        using var generator = new Generator(0);
        return randn([rows, columns], float64, generator: generator);
    }

    private static bool IsPolynomial(Func<Expr, Expr> energy, int dimension)
    {
        Expr[] graph = Graph.Optimised([energy(Expr.Input(dimension))]);
        return Graph.Sorted(graph).TrueForAll(node => PolynomialOperations.Contains(node.Op));
    }

    /// <summary>
    /// Whitened points from 1 to 10⁸ standard deviations out; on a line, also a fine scan of the bulk.
    /// </summary>
    private static Tensor Probes(int dimension)
    {
        const int Directions = 32;
        const int Decades = 8;
        const double ScanReach = 10;
        const int ScanPoints = 20_001;
        Tensor directions = Normals(Directions, dimension).sign();
        List<Tensor> probes = [.. Enumerable.Range(0, Decades + 1).Select(power => Math.Pow(10, power) * directions)];
        if (dimension == 1)
        {
            probes.Add(linspace(-ScanReach, ScanReach, ScanPoints, float64).unsqueeze(1));
        }

        return cat(probes);
    }

    /// <summary>
    /// Compares energies, since a step leaves no trace in the gradient. No set of points covers more than a line, so
    /// there the formula must also be a polynomial, which cannot hide a bump between them.
    /// </summary>
    private bool HoldsEverywhere(Func<Expr, Expr> energy)
    {
        int dimension = Mean.Length;
        if (dimension > 1 && !IsPolynomial(energy, dimension))
        {
            return false;
        }

        double[] Energies(Tensor positions) => TensorEvaluator.Apply(args => energy(args[0]), positions).ToDoubles();

        Tensor mean = Mean.ToTensor(1, dimension);
        Tensor probes = Probes(dimension);
        double lowest = Energies(mean)[0];
        double[] found = Energies(mean + probes.matmul(linalg.cholesky(Covariance.ToTensor()).t()));
        double[] rises = (probes.square().sum(dim: 1) / 2).ToDoubles();
        return found.Zip(rises, Agree).All(agrees => agrees);

        bool Agree(double value, double rise)
        {
            // A large constant in U costs its last few digits.
            double allowed = (Rounding * (1 + rise)) + (1e-14 * Math.Abs(lowest));
            bool underflows = rise > UnderflowEnergy && double.IsPositiveInfinity(value);
            return underflows || Math.Abs(value - lowest - rise) <= allowed;
        }
    }

    /// <summary>∇E ≈ Curvature z + Offset, with the largest residual.</summary>
    private sealed record Plane(Tensor Curvature, Tensor Offset, double Misfit);
}
