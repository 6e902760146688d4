using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>Chooses how to sample an end.</summary>
internal sealed class EndSamplers(Backend backend, Dynamics dynamics, End end, int dimension, string name)
{
    /// <summary>In more dimensions, probing each axis for a period would hold up the error of a faulty end.</summary>
    private const int MostPeriodsSought = 64;

    /// <summary>On a line the search takes no time, so a user's draws only add so many starts to it.</summary>
    private const int DrawsAsStarts = 64;

    /// <summary>The sampler, which is not started until it is needed.</summary>
    /// <param name="backend">Where to sample.</param>
    /// <param name="dynamics">Gives the temperature and the periods.</param>
    /// <param name="end">The end.</param>
    /// <param name="dimension">The number of coordinates.</param>
    /// <param name="key"><c>initial</c> or <c>final</c>.</param>
    /// <param name="holdout">What is kept out of training, for an end known by samples.</param>
    /// <param name="saved">What an earlier process found.</param>
    public static Lazy<IEndSampler> For(
        Backend backend,
        Dynamics dynamics,
        End end,
        int dimension,
        string key,
        Holdout? holdout = null,
        SavedPool? saved = null
    )
    {
        var choice = new EndSamplers(backend, dynamics, end, dimension, end.Key ?? key);
        return new(() => end.Potential is null ? choice.OfRows(holdout ?? new Holdout(0)) : choice.OfPotential(saved));
    }

    private Expr Energy(Expr position) => dynamics.Beta * end.Potential!(position);

    private DataSampler OfRows(Holdout holdout) =>
        new(Gathered(end.Positions!), holdout, backend.Seed(name), end.Weights);

    /// <summary>The rows, with each periodic coordinate within half a period of its mean.</summary>
    private double[,] Gathered(double[,] rows) =>
        dynamics.Torus?.Wrapped(rows, dynamics.Torus.CircularMeans(rows)) ?? rows;

    private IEndSampler OfPotential(SavedPool? saved)
    {
        if (dynamics.Torus is { } torus)
        {
            return saved is null
                ? PeriodicSampler.Of(torus, Energy, energy => Map(energy).Wells[0].Point, Sample, dimension, name)
                : PeriodicSampler.Restore(torus, Energy, saved, Restore, dimension);
        }

        // On a line, strata are better than independent draws.
        return saved is not null
            ? Restore(saved, Energy)
            : (dimension > 1 ? GaussianSampler.For(Energy, dimension, backend.Seed(name)) : null) ?? Sample(Energy);
    }

    private IEndSampler Restore(SavedPool saved, Func<Expr, Expr> energy) =>
        ParticlePool.Restore(backend, saved, energy, end.Particles);

    private IEndSampler Sample(Func<Expr, Expr> energy)
    {
        using var scope = NewDisposeScope();
        EndMap map = Map(energy);
        map.WarnOfMissedWells(backend.Options.Logger, name);
        return dimension == 1
            ? new StratifiedSampler(map, new EnergyProbe(energy, dimension), name)
            : AnnealedSampler.Sample(backend, map, energy, name, end.Particles);
    }

    private EndMap Map(Func<Expr, Expr> energy)
    {
        if (end.Draws is { } draws && dimension > 1)
        {
            return EndMap.Of(Gathered(draws), end.Wells, energy, name);
        }

        IEnumerable<double[]> drawn = end.Draws?.ToTensor().Thinned(DrawsAsStarts).ToDoubles().Chunk(1) ?? [];
        try
        {
            return new ModeSearch(energy, dimension, name, [.. end.Wells, .. drawn]).Map;
        }
        catch (InputException)
            when (dimension <= MostPeriodsSought
                && Periodicity.Suggestion(Energy, dimension, dynamics.Torus, name) is { } hint
            )
        {
            throw hint;
        }
    }
}
