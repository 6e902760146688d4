using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The linearised condition on the features' means c: Residual + δc − Slack δλ = 0.</summary>
/// <param name="Residual">What is left of the condition.</param>
/// <param name="Slack">How far the means may give way to the multiplier.</param>
/// <param name="Size">The residual, in standard deviations of the features.</param>
internal sealed record LinearCondition(Tensor Residual, Tensor Slack, double Size);

/// <summary>
/// What the final end asks of the multiplier's features. A hard end enters as the penalty ½ρ cᵀC⁻¹c on the miss c of
/// their means, where C is their covariance plus a ridge. A soft one enters as its weight times the divergence itself.
/// </summary>
internal sealed class FinalCondition
{
    /// <summary>C only weighs the features against each other, so about 1% of noise in it does no harm.</summary>
    private const int CovariancePoints = 1 << 14;

    /// <summary>The ridge spares combinations of splines with less variance than this, which few paths reach.</summary>
    private const double SplineRidge = 0.005;

    /// <summary>Keeps C positive definite against rounding.</summary>
    private const double Jitter = 1e-6;

    /// <summary>Means that n samples fix may give way by this times C/n: two standard errors, squared.</summary>
    private const double SampleNoiseAllowance = 4;

    /// <summary>Means and covariances matter most and are the least noisy, so their ρ is multiplied by this.</summary>
    private const int QuadraticEmphasis = 4;

    /// <summary>Quartic features are dear and seldom matter. Until a refinement, this divides their ρ.</summary>
    private const double QuarticRelief = 1e4;

    /// <summary>The points over which a soft end's ratio of densities is fitted: hundreds for each feature.</summary>
    private const int TiltPoints = 1 << 15;

    /// <summary>A Gaussian this much wider than the density reached covers its tails.</summary>
    private const double ProposalWidening = 1.3;

    /// <summary>The share of the ridge that this fit gets. More would bias the optimum.</summary>
    private const double TiltRidgeShare = 0.2;

    /// <summary>Stands for an energy that is not finite, and gives its point no weight.</summary>
    private const double ForbiddenEnergy = 1e30;

    private readonly Setting setting;
    private readonly PhaseMultiplier multiplier;
    private readonly Walker features;

    /// <summary>Adds up the features of some states, each times a weight.</summary>
    private readonly Walker featureTotals;
    private readonly Tensor wantedMeans;
    private readonly Tensor ridge;

    /// <summary>The Cholesky factor of C.</summary>
    private readonly Tensor covarianceRoot;

    /// <summary>The slack that the end's own sampling error calls for; 0 for a potential.</summary>
    private readonly Tensor samplingSlack;

    /// <param name="setting">The problem.</param>
    /// <param name="multiplier">The features.</param>
    /// <param name="states">Many draws of position and momentum from the final end.</param>
    public FinalCondition(Setting setting, PhaseMultiplier multiplier, Tensor states)
    {
        using var scope = NewDisposeScope();
        this.setting = setting;
        this.multiplier = multiplier;
        States = states;
        features = setting.Backend.Compile(args => multiplier.Features(args[0]), setting.Units.StateWidth);
        var totals = new PathProgram();
        totals.OutputTotal(multiplier.Features(totals.Input(setting.Units.StateWidth)) * totals.Input(1));
        featureTotals = setting.Backend.Compile(totals);

        Tensor isFine = Mask(feature => feature >= multiplier.Quadratics);
        Tensor isPositional = Mask(feature => multiplier.OfPositionAlone[feature]);
        wantedMeans = FeatureMeans(states) * isPositional;
        Tensor covariance = EndSummary.CovarianceOf(features.Map(FirstRows(states, CovariancePoints)).to(float64, CPU));
        ridge = ((SplineRidge * isFine) + Jitter).diag();
        covarianceRoot = linalg.cholesky(covariance + ridge);

        // Samples fix the fine shape of the position's density only so well, and chasing their noise would cost dearly.
        Tensor isNoisy = isFine * isPositional;
        samplingSlack = setting.Final.SampleCount is { } count
            ? SampleNoiseAllowance / count * covariance * outer(isNoisy, isNoisy)
            : zeros_like(covariance);
        scope.Detach([wantedMeans, ridge, covarianceRoot, samplingSlack]);
    }

    /// <summary>The draws from the final end.</summary>
    public Tensor States { get; }

    /// <summary>c, from the ends of forward paths.</summary>
    public Tensor Miss(Tensor reached) => FeatureMeans(reached) - wantedMeans;

    /// <summary>c, from draws of the final end and the ratio of density reached to density wanted at each.</summary>
    public Tensor Miss(Tensor states, Tensor ratios) =>
        FeatureMeans(states, ratios - 1) - (wantedMeans * (ratios.mean().ToNumber() - 1));

    /// <summary>c, from the ends of forward paths and weights under which those would miss nothing.</summary>
    public Tensor ControlledMiss(Tensor reached, Tensor controls) => Miss(reached, (2 - controls).to(reached.dtype));

    /// <summary>The standard deviation of λ over the final end, nearly.</summary>
    public double MultiplierSpread(Tensor lambda) => lambda.matmul(covarianceRoot).norm().ToNumber();

    /// <summary>
    /// The squared norm of the part of the miss that is not noise. λ remembers earlier misses, whose noise is
    /// independent of this one's and so drops out of their product.
    /// </summary>
    public double SystematicSquare(Tensor miss, Tensor lambda, double weight) =>
        lambda.dot(miss - samplingSlack.matmul(lambda)).ToNumber() / weight;

    /// <summary>The penalty on a miss for ρ = 1, with the emphasis that most of a large one gets.</summary>
    public double Penalty(Tensor miss) =>
        QuadraticEmphasis * linalg.solve(covarianceRoot, miss).square().sum().ToNumber() / 2;

    /// <summary>The condition λ = ρC⁻¹c.</summary>
    public LinearCondition Hard(Tensor miss, Tensor lambda, double weight, bool isRefined)
    {
        Tensor inverseWeights = ones(multiplier.Count, float64) / weight;
        inverseWeights.narrow(0, 0, multiplier.Quadratics).div_(QuadraticEmphasis);
        if (!isRefined)
        {
            inverseWeights.narrow(0, multiplier.Count - multiplier.Quartics, multiplier.Quartics).mul_(QuarticRelief);
        }

        Tensor slack = (covarianceRoot * inverseWeights).matmul(covarianceRoot.t()) + samplingSlack;
        Tensor residual = miss - slack.matmul(lambda);
        return new LinearCondition(residual, slack, linalg.solve(covarianceRoot, residual).norm().ToNumber());
    }

    /// <summary>The condition λ = weight × log(density reached / final end), within the features' span.</summary>
    /// <param name="miss">c.</param>
    /// <param name="weight">The weight of the divergence.</param>
    /// <param name="reached">Ends of forward paths, which show where the ratio matters.</param>
    /// <param name="seed">Keys the points over which the ratio is fitted.</param>
    public LinearCondition Soft(Tensor miss, double weight, Tensor reached, ulong seed)
    {
        (Tensor points, Tensor logWeights) = ImportanceSample(reached, seed);
        Tensor values = features.Map(points).to(float64, CPU);
        Tensor presentTilt = multiplier.Coefficients / weight;
        var fit = MomentDivergence.OfTilt(miss, values, logWeights, TiltRidgeShare * ridge, presentTilt);

        Tensor gap = fit.Slope - presentTilt;
        Tensor residual = fit.Covariance.matmul(gap);
        return new LinearCondition(residual, fit.Covariance / weight, Math.Sqrt(residual.dot(gap).ToNumber()));
    }

    private static Tensor FirstRows(Tensor rows, int most) => rows.narrow(0, 0, Math.Min(rows.shape[0], most));

    private Tensor Mask(Func<int, bool> holds) =>
        Enumerable.Range(0, multiplier.Count).Select(feature => holds(feature) ? 1.0 : 0).ToArray().ToTensor();

    private Tensor FeatureMeans(Tensor states, Tensor? weights = null)
    {
        long count = states.shape[0];
        Tensor total = featureTotals.Run([states, weights ?? ones([count, 1], states.dtype, states.device)], seed: 0)[
            0
        ];
        return total.to(float64, CPU) / count;
    }

    /// <summary>
    /// Weighted points that stand for the final end. Half are its draws, and half come from a wide Gaussian over the
    /// density reached.
    /// </summary>
    private (Tensor Points, Tensor LogWeights) ImportanceSample(Tensor reached, ulong seed)
    {
        const int Half = TiltPoints / 2;
        int d = setting.Units.Dimension;
        Tensor ends = FirstRows(reached, TiltPoints).to(float64, CPU);
        Tensor centre = ends.mean([0]);
        Tensor root = ProposalWidening * linalg.cholesky(EndSummary.CovarianceOf(ends));

        int firstDraw = Seeds.Index(seed, 0, (int)States.shape[0] - Half);
        Tensor fromEnd = States.narrow(0, firstDraw, Half).to(float64, CPU);
        Tensor fromGaussian = centre + Totals.Normals(seed, Half, 2 * d).matmul(root.t());
        Tensor points = cat([fromEnd, fromGaussian]);

        Tensor logEnd = -TensorEvaluator.Apply(args => FinalEnergy(args[0]), points).flatten();
        Tensor squares = linalg.solve(root, (points - centre).t()).square().sum(dim: 0);
        Tensor logGaussian = (-0.5 * squares) - root.diagonal().log().sum() - (d * Math.Log(2 * Math.PI));
        return (points, logEnd - logaddexp(logEnd, logGaussian));
    }

    /// <summary>−log of the final end's density of position and momentum.</summary>
    private Expr FinalEnergy(Expr state)
    {
        int d = setting.Units.Dimension;
        Expr potential = Expr.FiniteOr(setting.Final.Energy!(state.Slice(0, d)), ForbiddenEnergy);
        return potential - UnderdampedMotion.LogMaxwell(state.Slice(d, d));
    }
}
