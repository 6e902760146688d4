using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// The positions of an end in standard units: their moments, their density if it is known, and draws.
/// </summary>
internal sealed class Marginal
{
    /// <summary>These many points give a mean square to a few percent.</summary>
    private const int StiffnessProbes = 4096;

    /// <summary>Rounding that spoils a formula does so nearly everywhere, so a few points show it.</summary>
    private const int PrecisionProbes = 512;

    /// <summary>Keeps the stiffness of a constant column of samples finite.</summary>
    private const double LeastVariance = 1e-6;

    private readonly Lazy<IEndSampler> sampler;
    private readonly Lazy<Pole?> pole;
    private readonly Backend backend;
    private readonly Units units;

    /// <param name="backend">Where draws are placed.</param>
    /// <param name="units">The standard units.</param>
    /// <param name="end">The end.</param>
    /// <param name="sampler">
    /// From <see cref="EndSamplers.For"/>. With a summary, it is not started until the first draw.
    /// </param>
    /// <param name="summary">What an earlier run found.</param>
    public Marginal(Backend backend, Units units, End end, Lazy<IEndSampler> sampler, EndSummary? summary = null)
    {
        this.backend = backend;
        this.units = units;
        this.sampler = sampler;
        pole = new(() => Pole.Of(this));
        Summary = summary ?? Summarise(end);
        if (NormalisedEnergy(end, Summary.LogNormaliser) is { } energy)
        {
            Energy = SafeEnergy.Of(energy, units.Dimension, Summary.InDouble);
        }
    }

    public EndSummary Summary { get; }

    /// <summary>What its sampler starts from, in place of sampling.</summary>
    public SavedPool? Pool { private get; init; }

    public double[] Mean => Summary.Mean;

    public double[,] Covariance => Summary.Covariance;

    /// <summary>
    /// Minus the logarithm of the normalised density; null for an end known by samples. NaN means no mass.
    /// </summary>
    public Func<Expr, Expr>? Energy { get; }

    /// <summary>Whether its density is that on a torus, so that it has no finite mass on the open space.</summary>
    public bool IsPeriodic => units.Dynamics.Torus is not null;

    /// <summary>Why the draws may not stand for this end.</summary>
    public EndCaveat Caveat => sampler.Value.Caveat;

    /// <summary>Draws in the user's units. Asking for it starts it.</summary>
    public IEndSampler Sampler => sampler.Value;

    public Pole? Pole => pole.Value;

    /// <summary>What a model needs to know of this end.</summary>
    public EndShape Shape => new(Mean, Covariance, Summary.Stiffness, Energy);

    /// <summary>The samples that training never sees; null for a Boltzmann end.</summary>
    public Tensor? HeldOut => Data is { } data ? Standard(data.HeldOut) : null;

    /// <summary>All rows, as evaluation needs them; null for a Boltzmann end.</summary>
    public EndSamples? Samples =>
        Data is { } data
            ? new EndSamples(InStandardUnits(data.Population), InStandardUnits(data.HeldOut), data.Order, data.Sources)
            {
                Places = data.Places,
            }
            : null;

    /// <summary>The held-out rows that count as one independent row; 1 for a Boltzmann end.</summary>
    public double CorrelationTime => Data?.Order.HeldOutTime ?? 1;

    /// <summary>The length of the runs of rows that are held out; 1 for a Boltzmann end.</summary>
    public int HoldoutBlock => Data?.BlockLength ?? 1;

    /// <summary>The number of samples that training learns from; null for a Boltzmann end.</summary>
    public int? SampleCount => Energy is null ? (int)sampler.Value.Population.shape[0] : null;

    /// <summary>
    /// The directions, as columns, along which a miss of the samples would show most; null for a Boltzmann end. They
    /// come from the training rows, so that they do not pick out the noise of the held-out ones.
    /// </summary>
    public Tensor? NonGaussianDirections
    {
        get
        {
            if (Data is { } data)
            {
                field ??= ProjectionPursuit.Directions(backend, data.Population).DetachFromDisposeScope();
            }

            return field;
        }
    }

    private DataSampler? Data => Energy is null ? (DataSampler)sampler.Value : null;

    /// <summary>Units in which the given ends, taken together, have mean 0 and on average variance 1.</summary>
    public static Units UnitsOf(Dynamics dynamics, double horizon, params IEndSampler[] ends)
    {
        using var scope = NewDisposeScope();
        Tensor centre = stack([.. ends.Select(end => end.Population.mean([0]))]).mean([0]);
        double length = Math.Sqrt(ends.Average(end => MeanSquare(end.Population - centre)));
        var units = new Units(dynamics, horizon, centre.ToDoubles(), Length: 1);
        if (length > 0)
        {
            return units with { Length = length };
        }

        // Ends that are one and the same point have no width, so the noise sets the scale.
        double noiseLength = dynamics.NoiseLength(horizon);
        return units with { Length = noiseLength };
    }

    /// <summary>
    /// The mean square of each column of an energy's slopes. A neck or a pole makes that infinite, so a square counts
    /// as at most ten times one that few exceed. No plain well reaches that.
    /// </summary>
    public static Tensor MeanSquares(Tensor slopes)
    {
        const double HighQuantile = 0.995;
        const double MostAbove = 10;
        Tensor squares = slopes.nan_to_num(0, 0, 0).square();
        Tensor high = squares.quantile(tensor(HighQuantile, float64), 0);
        return where(high.gt(0), minimum(squares, MostAbove * high), squares).mean([0]);
    }

    /// <summary>An end on its own, in units of its own.</summary>
    public static (Units Units, Marginal End) Alone(
        Backend backend,
        Dynamics dynamics,
        double horizon,
        End end,
        int dimension,
        string key
    )
    {
        Lazy<IEndSampler> sampler = EndSamplers.For(backend, dynamics, end, dimension, key);
        Units units = UnitsOf(dynamics, horizon, sampler.Value);
        return (units, new Marginal(backend, units, end, sampler));
    }

    /// <summary>
    /// Rows of positions in a random order, on the back end's device. In one dimension they are stratified.
    /// </summary>
    /// <param name="count">The number of rows.</param>
    /// <param name="seed">Keys the draw.</param>
    /// <param name="power">The density is raised to this. Below 1, the draws reach further into the tails.</param>
    public Tensor Draw(int count, ulong seed, double power = 1)
    {
        using var scope = NewDisposeScope();
        return Standard(sampler.Value.Draw(count, seed, power)).MoveToOuterDisposeScope();
    }

    /// <summary>What spares a later process the sampling, if this one has done it or was spared it.</summary>
    public SavedPool? SavePool() => sampler.IsValueCreated ? sampler.Value.Save() : Pool;

    /// <summary>The rows, with each coordinate that lies beyond the bulk moved to its edge.</summary>
    public Tensor WithinBulk(Tensor rows) =>
        rows.clamp(backend.Place(Summary.Low.ToTensor()), backend.Place(Summary.High.ToTensor()));

    /// <summary>The held-out samples, or fresh draws from a Boltzmann end: rows to judge a trained drift by.</summary>
    public Tensor Unseen(int most, ulong seed) =>
        HeldOut is { } held ? held.narrow(0, 0, Math.Min(most, held.shape[0])) : Draw(most, seed);

    private static double MeanSquare(Tensor offsets) => offsets.mul_(offsets).mean().ToNumber();

    /// <summary>The mean of (∂E/∂q)² along each axis, which is at least the inverse variance.</summary>
    private static Tensor Stiffness(Tensor variances, Func<Expr, Expr>? energy, Tensor probes)
    {
        if (energy is null)
        {
            return 1 / (variances + LeastVariance);
        }

        Tensor gradients = TensorEvaluator.Apply(args => Calculus.Gradient(energy, args[0]), probes);
        return maximum(1 / variances, MeanSquares(gradients));
    }

    private Tensor InStandardUnits(Tensor rows) => (rows - units.Centre.ToTensor()).div_(units.Length);

    private Tensor Standard(Tensor rows) => backend.Place(InStandardUnits(rows));

    /// <summary>βU + log ∫exp(−βU), as a function of the standard position; null for samples.</summary>
    private Func<Expr, Expr>? NormalisedEnergy(End end, double logNormaliser) =>
        end.Potential is { } potential
            ? position => (units.Dynamics.Beta * potential(units.UserPosition(position))) + logNormaliser
            : null;

    private EndSummary Summarise(End end)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        Tensor rows = InStandardUnits(sampler.Value.Population);
        Tensor covariance = end.Potential is null ? ShrunkCovariance.Of(rows) : EndSummary.CovarianceOf(rows);
        Tensor probes = DataSampler.Cycle(rows, StiffnessProbes, seed: 0);
        double logNormaliser = sampler.Value.LogNormaliser.Value - (units.Dimension * Math.Log(units.Length));
        Func<Expr, Expr>? energy = NormalisedEnergy(end, logNormaliser);
        return new EndSummary(
            Mean: rows.mean([0]).ToDoubles(),
            Covariance: covariance.ToRows(),
            Stiffness: Stiffness(covariance.diagonal(), energy, probes).ToDoubles(),
            Low: rows.amin([0]).ToDoubles(),
            High: rows.amax([0]).ToDoubles(),
            LogNormaliser: logNormaliser,
            LogNormaliserError: sampler.Value.LogNormaliser.Error,
            InDouble: energy is not null && SafeEnergy.NeedsDouble(energy, probes.narrow(0, 0, PrecisionProbes))
        );
    }
}
