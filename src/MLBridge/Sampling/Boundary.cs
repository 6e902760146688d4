using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>The positions of an end in standard units: their moments, their density if it is known, and draws.</summary>
internal sealed class Boundary
{
    private readonly Lazy<IEndSampler> sampler;
    private readonly Backend backend;
    private readonly Units units;

    /// <param name="backend">Where draws are placed.</param>
    /// <param name="units">The standard units.</param>
    /// <param name="end">The end.</param>
    /// <param name="sampler">From <see cref="Sampler"/>. With a summary, it is not started until the first draw.</param>
    /// <param name="summary">What an earlier run found.</param>
    public Boundary(Backend backend, Units units, End end, Lazy<IEndSampler> sampler, EndSummary? summary = null)
    {
        (this.backend, this.units, this.sampler) = (backend, units, sampler);
        Func<Expr, Expr>? Normalised(double logNormaliser) =>
            end.Potential is { } potential
                ? z => (units.Dynamics.Beta * potential(units.UserPosition(z))) + logNormaliser
                : null;
        Summary = summary ?? Summarise(Normalised);
        Energy = Normalised(Summary.LogNormaliser) is { } energy
            ? SafeEnergy.Of(energy, units.Dimension, Summary.InDouble)
            : null;
    }

    public EndSummary Summary { get; }

    public double[] Mean => Summary.Mean;

    public double[,] Covariance => Summary.Covariance;

    /// <summary>Minus the logarithm of the normalised density; null for an end known by samples. NaN means no mass.</summary>
    public Func<Expr, Expr>? Energy { get; }

    /// <summary>What a model needs to know of this end.</summary>
    public EndShape Shape => new(Mean, Covariance, Summary.Stiffness, Energy);

    /// <summary>The samples that training never sees; null for a Boltzmann end.</summary>
    public Tensor? HeldOut => Data is { } data ? Standard(data.HeldOut) : null;

    /// <summary>All rows, as evaluation needs them; null for a Boltzmann end.</summary>
    public EndSamples? Samples =>
        Data is { } data
            ? new EndSamples(InStandardUnits(data.Population), InStandardUnits(data.HeldOut), data.Order)
            : null;

    /// <summary>The rows that count as one independent row; 1 for a Boltzmann end.</summary>
    public double CorrelationTime => Data?.Order.CorrelationTime ?? 1;

    /// <summary>The length of the runs of rows that are held out; 1 for a Boltzmann end.</summary>
    public int HoldoutBlock => Data?.BlockLength ?? 1;

    /// <summary>The number of samples that training learns from; null for a Boltzmann end.</summary>
    public int? SampleCount => Energy is null ? (int)sampler.Value.Population.shape[0] : null;

    /// <summary>
    /// The directions, as columns, along which a miss of the samples would show most; null for a Boltzmann end. They come
    /// from the training rows, so that they do not pick out the noise of the held-out ones.
    /// </summary>
    public Tensor? Telling =>
        Energy is null
            ? field ??= ProjectionPursuit.Directions(sampler.Value.Population).DetachFromDisposeScope()
            : null;

    private DataSampler? Data => Energy is null ? (DataSampler)sampler.Value : null;

    /// <summary>Chooses how to sample an end. The key is <c>initial</c> or <c>final</c>.</summary>
    public static Lazy<IEndSampler> Sampler(
        Backend backend,
        Dynamics dynamics,
        End end,
        int dimension,
        string key,
        Holdout? holdout = null
    ) =>
        new(() =>
        {
            if (end.Potential is not { } potential)
            {
                return new DataSampler(end.Points!, holdout ?? new Holdout(0), backend.Seed(key));
            }

            Expr Energy(Expr position) => dynamics.Beta * potential(position);
            var landscape = new Landscape(Energy, dimension, key);
            return dimension == 1
                ? new StratifiedSampler(landscape)
                : new AnnealedSampler(backend, landscape, Energy, key);
        });

    /// <summary>Units in which the given ends, taken together, have mean 0 and on average variance 1.</summary>
    public static Units UnitsOf(Dynamics dynamics, double horizon, params IEndSampler[] ends)
    {
        using var scope = NewDisposeScope();
        Tensor centre = stack([.. ends.Select(end => end.Population.mean([0]))]).mean([0]);
        double length = Math.Sqrt(ends.Average(end => (end.Population - centre).square().mean().ToNumber()));
        var units = new Units(dynamics, horizon, centre.ToDoubles(), 1);

        // Ends that are one and the same point have no width, so the noise sets the scale.
        return units with
        {
            Length =
                length > 0 ? length
                : dynamics is Overdamped ? Math.Sqrt(units.Variance)
                : units.Speed,
        };
    }

    /// <summary>An end on its own, in units of its own.</summary>
    public static (Units Units, Boundary End) Alone(
        Backend backend,
        Dynamics dynamics,
        double horizon,
        End end,
        int dimension,
        string key
    )
    {
        Lazy<IEndSampler> sampler = Sampler(backend, dynamics, end, dimension, key);
        Units units = UnitsOf(dynamics, horizon, sampler.Value);
        return (units, new Boundary(backend, units, end, sampler));
    }

    /// <summary>Rows of positions in a random order, on the back end's device. In one dimension they are stratified.</summary>
    /// <param name="count">The number of rows.</param>
    /// <param name="seed">Keys the draw.</param>
    /// <param name="power">The density is raised to this. Below 1, the draws reach further into the tails.</param>
    public Tensor Draw(int count, ulong seed, double power = 1)
    {
        using var scope = NewDisposeScope();
        return Standard(sampler.Value.Draw(count, seed, power)).MoveToOuterDisposeScope();
    }

    /// <summary>The rows, with each coordinate that lies beyond the bulk moved to its edge.</summary>
    public Tensor WithinBulk(Tensor rows) =>
        rows.clamp(backend.Place(Summary.Low.ToTensor()), backend.Place(Summary.High.ToTensor()));

    /// <summary>The held-out samples, or fresh draws from a Boltzmann end: rows to judge a trained drift by.</summary>
    public Tensor Unseen(int most, ulong seed) =>
        HeldOut is { } held ? held.narrow(0, 0, Math.Min(most, held.shape[0])) : Draw(most, seed);

    private Tensor InStandardUnits(Tensor rows) => (rows - units.Centre.ToTensor()) / units.Length;

    private Tensor Standard(Tensor rows) => backend.Place(InStandardUnits(rows));

    private EndSummary Summarise(Func<double, Func<Expr, Expr>?> normalised)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        Tensor rows = (sampler.Value.Population - units.Centre.ToTensor()) / units.Length,
            covariance = EndSummary.CovarianceOf(rows);
        Tensor some = DataSampler.Cycle(rows, 4096, 0);
        double logNormaliser = sampler.Value.LogNormaliser.Value - (units.Dimension * Math.Log(units.Length));
        Func<Expr, Expr>? energy = normalised(logNormaliser);
        Tensor stiffness = 1 / (covariance.diagonal() + 1e-6 * (energy is null ? 1 : 0));
        if (energy is not null)
        {
            stiffness = maximum(
                stiffness,
                TensorEvaluator.Apply(z => Calculus.Gradient(energy, z[0]), some).nan_to_num(0, 0, 0).square().mean([0])
            );
        }

        return new EndSummary(
            rows.mean([0]).ToDoubles(),
            covariance.ToRows(),
            stiffness.ToDoubles(),
            rows.amin([0]).ToDoubles(),
            rows.amax([0]).ToDoubles(),
            logNormaliser,
            sampler.Value.LogNormaliser.Error,
            energy is not null && SafeEnergy.NeedsDouble(energy, some.narrow(0, 0, 512))
        );
    }
}
