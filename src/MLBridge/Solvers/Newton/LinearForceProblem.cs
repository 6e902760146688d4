using MathNet.Numerics.LinearAlgebra;
using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Weights θ of a linear force, with its cost, the features' final means, and their divergence.</summary>
internal sealed record Trial(Tensor Weights, double Cost, Tensor Means, MomentDivergence Divergence)
{
    /// <summary>√(2 KL), which for a shifted mean is the shift in standard deviations.</summary>
    public double Miss => Math.Sqrt(2 * Math.Max(0, Divergence.Value));
}

/// <summary>A trial with its derivatives by θ.</summary>
/// <param name="Trial">The trial.</param>
/// <param name="Gradient">That of the cost.</param>
/// <param name="Jacobian">That of the means.</param>
/// <param name="InverseHessian">An estimate for the Lagrangian.</param>
internal sealed record LinearisedTrial(Trial Trial, Tensor Gradient, Tensor Jacobian, Tensor InverseHessian);

/// <summary>
/// The cost and the final moments of a linear force, as functions of its weights. The paths' noise has exactly the mean
/// and the covariance of white noise, so these have no sampling error. The multiplier must be 0 meanwhile.
/// </summary>
internal sealed class LinearForceProblem
{
    /// <summary>Shares of their diagonals that keep matrices invertible. The features of directions overlap.</summary>
    private const double TimeRidge = 1e-6;
    private const double FeatureRidge = 1e-3;

    /// <summary>Keeps a fit in time solvable if the splines outnumber the nodes.</summary>
    private const double FitRidge = 1e-10;

    /// <summary>Keeps the logarithm of a variance finite against rounding.</summary>
    private const double LeastVariance = 1e-20;

    /// <summary>
    /// A new frame discards what the search has learnt of the Hessian. So it is taken only once the mean has strayed by
    /// this many standard deviations, or the logarithm of the spread by as much.
    /// </summary>
    private const double LargestFrameError = 0.25;

    private readonly Discretisation grid;
    private readonly RidgeDrift drift;
    private readonly AdjointPaths adjoint;
    private readonly Walker features;
    private readonly PathBatch batch;

    public LinearForceProblem(Discretisation grid, GaussianEnd initial)
    {
        this.grid = grid;
        drift = grid.Drift;
        adjoint = new AdjointPaths(grid);
        int d = grid.Dimension;
        features = grid.Backend.Compile(args => grid.Multiplier.Features(args[0]), 2 * d);

        // The step to the first node has length 0, so its noise is free to make the start.
        Tensor noise = ExactWhiteNoise();
        Tensor startNoise = noise[0].to(float64, CPU);
        Tensor root = linalg.cholesky(initial.Covariance.ToTensor());
        Tensor positions = initial.Mean.ToTensor() + startNoise.narrow(1, 0, d).matmul(root.t());
        Tensor momenta = startNoise.narrow(1, d, d);
        batch = new ForwardPaths(grid).WithNoise(cat([positions, momenta], 1), noise);
    }

    /// <summary>Gives the drift these weights.</summary>
    public void Adopt(Tensor weights) => drift.SetFlatWeights(weights);

    /// <summary>Gives the drift these weights, and walks its paths.</summary>
    public Trial Try(Tensor weights)
    {
        Tensor Sums(RecordedPaths paths)
        {
            Tensor values = features.RunAlone([paths.Ends], seed: 0)[0];
            return cat([paths.Costs, values], 1).to(float64).sum(dim: 0);
        }

        Adopt(weights);
        int count = grid.Multiplier.Count;
        Tensor costAndMeans = batch.Mean(numbersPerNode: 1, 1 + count, Sums);
        Tensor means = costAndMeans.narrow(0, 1, count);
        double cost = costAndMeans[0].ToNumber();
        return new Trial(weights, cost, means, MomentDivergence.OfGaussian(grid.Multiplier, means));
    }

    /// <param name="latest">The trial whose weights the drift has.</param>
    public LinearisedTrial Linearise(Trial latest)
    {
        (Tensor jacobian, Tensor grams) = adjoint.Linearise(batch);
        return new LinearisedTrial(latest, adjoint.Gradient(batch).flatten(), jacobian, InverseCostHessian(grams));
    }

    public LinearisedTrial LinearisePresent() => Linearise(Try(drift.FlatWeights()));

    /// <summary>
    /// Moves the drift's frame onto the paths if it has strayed from them, and says whether it did. The force stays as
    /// near as the splines can keep it.
    /// </summary>
    public bool Reframe()
    {
        Tensor basis = grid.TimeBasis();
        Tensor frame = FitInTime(basis, MeansAndLogSpreads());
        (Tensor oldMean, Tensor oldLogSpread) = Halves(basis.matmul(drift.Frame.to(float64, CPU).t()));
        (Tensor newMean, Tensor newLogSpread) = Halves(basis.matmul(frame));
        Tensor shift = (newMean - oldMean) / oldLogSpread.exp();
        Tensor logStretch = newLogSpread - oldLogSpread;
        bool hasStrayed = maximum(shift.abs(), logStretch.abs()).max().ToNumber() > LargestFrameError;
        if (!hasStrayed)
        {
            return false;
        }

        Tensor lines = basis.matmul(drift.Weights.to(float64, CPU).t()).view(grid.Nodes, -1, RidgeShape.LineFeatures);
        Tensor intercepts = lines.select(2, 0);
        Tensor slopes = lines.select(2, 1);
        Tensor newLines = stack([intercepts + (slopes * shift), slopes * logStretch.exp()], 2);
        drift.Weights.copy_(FitInTime(basis, newLines.flatten(1)).t());
        drift.Frame.copy_(frame.t());
        return true;
    }

    private static (Tensor First, Tensor Second) Halves(Tensor columns)
    {
        long half = columns.shape[1] / 2;
        return (columns.narrow(1, 0, half), columns.narrow(1, half, half));
    }

    /// <summary>The splines' coefficients for values at the nodes, by least squares.</summary>
    private static Tensor FitInTime(Tensor basis, Tensor values)
    {
        Tensor normalMatrix = basis.t().matmul(basis) + (FitRidge * eye(basis.shape[1], dtype: float64));
        return linalg.solve(normalMatrix, basis.t().matmul(values));
    }

    private static Tensor Invert(Tensor matrix, double ridge) =>
        linalg.inv(matrix + (ridge * matrix.diagonal().diag())).contiguous();

    /// <summary>
    /// Noise [nodes, paths, 2d] with mean 0 and the identity as its covariance over the paths: the rows of the cosine
    /// transform of type IV, which is orthogonal, and their negatives.
    /// </summary>
    private Tensor ExactWhiteNoise()
    {
        int width = 2 * grid.Dimension;
        int size = width * grid.Nodes;
        Tensor midpoints = arange(size, float64) + 0.5;
        Tensor transform = outer(midpoints, midpoints * (Math.PI / size)).cos_().mul_(Math.Sqrt(2));
        Tensor half = grid.Backend.Place(transform.view(size, grid.Nodes, width).transpose(0, 1));
        return cat([half, -half], 1);
    }

    /// <summary>At a fixed density, taking the features' Gram matrix to be the same at all times.</summary>
    private Tensor InverseCostHessian(Tensor grams)
    {
        Tensor massMatrix = grid.Quadrature().matmul(grid.TimeBasis());
        return kron(Invert(grid.Cost.Curvature * massMatrix, TimeRidge), Invert(grams.mean([0]), FeatureRidge));
    }

    /// <summary>At each node, the paths' mean along each direction, and then the logarithms of their spreads.</summary>
    private Tensor MeansAndLogSpreads()
    {
        int count = drift.Shape.Directions.Length;
        Tensor directions = CreateMatrix.DenseOfRowArrays(drift.Shape.Directions).ToArray().ToTensor().t();
        Tensor Sums(RecordedPaths paths)
        {
            Tensor along = paths.Positions.to(float64, CPU).matmul(directions);
            return stack([along.sum(dim: 1), (along * along).sum(dim: 1)]);
        }

        Tensor moments = batch.Mean(count, 2 * grid.Nodes * count, Sums).view(2, grid.Nodes, count);
        Tensor means = moments[0];
        Tensor variances = moments[1] - means.square();
        return cat([means, variances.clamp_min(LeastVariance).log() / 2], 1);
    }
}
