using MathNet.Numerics.LinearAlgebra;
using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Weights θ of a linear force, with its cost, the effort within that, the features' final means, and their divergence.
/// </summary>
internal sealed record Trial(Tensor Weights, double Cost, double Effort, Tensor Means, MomentDivergence Divergence)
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
/// The cost and the final moments of a linear force, as functions of its weights θ. They come from
/// <see cref="LinearMoments"/>, so they have no sampling error. Each feature of the force is a direction v times a
/// linear form y·u, which is 1 or the position in the drift's frame, times the relative temperature.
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
    private readonly LinearSteps steps;
    private readonly Tensor basis;
    private readonly NodeCosts costWeights;
    private readonly Tensor inverseHessianInTime;
    private readonly Tensor start;

    /// <summary>Each feature ψ of the multiplier as a flattened symmetric form in z.</summary>
    private readonly Tensor featureForms;

    /// <summary>The drift's directions as rows, and v for each of its features.</summary>
    private readonly Tensor directions;
    private readonly Tensor pushes;

    /// <summary>y, as [nodes, features, width].</summary>
    private readonly Tensor forms;

    public LinearForceProblem(Discretisation grid, GaussianEnd initial)
    {
        this.grid = grid;
        drift = grid.Drift;
        steps = new LinearSteps(grid);
        basis = grid.TimeBasis();
        costWeights = grid.Cost.AtNodes(grid, steps.Width);
        inverseHessianInTime = Invert(
            grid.Cost.Curvature * (grid.Quadrature() * grid.Warmths()).matmul(basis),
            TimeRidge
        );
        start = StartingMoments(initial);
        featureForms = FeatureForms();
        directions = CreateMatrix.DenseOfRowArrays(drift.Shape.Directions).ToArray().ToTensor();
        pushes = directions.repeat_interleave(RidgeShape.LineFeatures, dim: 0);
        forms = FormsInFrame();
    }

    /// <summary>Gives the drift these weights.</summary>
    public void Adopt(Tensor weights) => drift.SetFlatWeights(weights);

    public Trial Try(Tensor weights)
    {
        LinearMoments moments = MomentsUnder(weights);
        Tensor means = featureForms.mv(moments.Final.flatten());
        return new Trial(
            weights,
            moments.Cost,
            moments.Effort,
            means,
            MomentDivergence.OfGaussian(grid.Multiplier, means)
        );
    }

    public LinearisedTrial Linearise(Trial trial)
    {
        LinearMoments moments = MomentsUnder(trial.Weights);
        GainDerivatives byGains = moments.Differentiate();
        Tensor gradient = basis.t().matmul((pushes.matmul(byGains.OfCost) * forms).sum(dim: 2));

        Tensor responses = pushes.matmul(byGains.Response.mT);
        Tensor correlations = forms.bmm(byGains.Correlation.mT);
        Tensor atNodes = (responses.unsqueeze(3) * correlations.unsqueeze(2)).flatten(1);
        Tensor bySpline = basis.t().matmul(atNodes).view(gradient.numel(), -1);
        Tensor jacobian = 2 * featureForms.matmul(bySpline.t());

        Tensor grams =
            forms.bmm(moments.AtProbes).bmm(forms.mT) * (pushes * grid.Cost.Ratios.ToTensor()).matmul(pushes.t());
        return new LinearisedTrial(trial, gradient.flatten(), jacobian, InverseCostHessian(grams));
    }

    public LinearisedTrial LinearisePresent() => Linearise(Try(drift.FlatWeights()));

    /// <summary>
    /// Moves the drift's frame onto the paths if it has strayed from them, and says whether it did. The force stays as
    /// near as the splines can keep it.
    /// </summary>
    public bool Reframe()
    {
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
        forms.copy_(FormsInFrame());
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

    private LinearMoments MomentsUnder(Tensor weights)
    {
        Tensor coefficients = basis.matmul(weights.view(drift.Shape.TimeSplines, -1));
        return new LinearMoments(steps, start, pushes.t().matmul(coefficients.unsqueeze(2) * forms), costWeights);
    }

    private Tensor StartingMoments(GaussianEnd initial)
    {
        int d = grid.Dimension;
        Tensor mean = cat([initial.Mean.ToTensor(), zeros(2 * d, float64), ones(1, float64)]);
        Tensor ofForceAndConstant = zeros([d + 1, d + 1], float64);
        Tensor ofMomenta = grid.Warmths()[0] * eye(d, dtype: float64);
        return block_diag(initial.Covariance.ToTensor(), ofMomenta, ofForceAndConstant) + outer(mean, mean);
    }

    private Tensor FeatureForms()
    {
        Tensor At(Tensor points) => TensorEvaluator.Apply(args => grid.Multiplier.Features(args[0]), points).t();
        return LinearSteps.QuadraticForms(At, 2 * grid.Dimension, steps.Width).flatten(1);
    }

    private Tensor FormsInFrame()
    {
        int last = steps.Width - 1;
        (Tensor mean, Tensor logSpread) = Halves(basis.matmul(drift.Frame.to(float64, CPU).t()));
        Tensor result = zeros([grid.Nodes, directions.shape[0], RidgeShape.LineFeatures, steps.Width], float64);
        result.select(2, 0).select(2, last).fill_(1);
        Tensor inFrame = result.select(2, 1);
        inFrame.narrow(2, 0, grid.Dimension).copy_(directions / logSpread.exp().unsqueeze(2));
        inFrame.select(2, last).copy_(-mean / logSpread.exp());
        return result.flatten(1, 2) * grid.Warmths().reshape(-1, 1, 1);
    }

    /// <summary>At a fixed density, taking the features' Gram matrix to be the same at all times.</summary>
    private Tensor InverseCostHessian(Tensor grams) =>
        kron(inverseHessianInTime, Invert((grams / grid.Warmths().square().reshape(-1, 1, 1)).mean([0]), FeatureRidge));

    /// <summary>At each node, the paths' mean along each direction, and then the logarithms of their spreads.</summary>
    private Tensor MeansAndLogSpreads()
    {
        int d = grid.Dimension;
        Tensor moments = MomentsUnder(drift.FlatWeights()).AtProbes.narrow(1, 0, d);
        Tensor means = moments.select(2, steps.Width - 1).matmul(directions.t());
        Tensor squares = (directions.matmul(moments.narrow(2, 0, d)) * directions).sum(dim: 2);
        return cat([means, (squares - means.square()).clamp_min(LeastVariance).log() / 2], 1);
    }
}
