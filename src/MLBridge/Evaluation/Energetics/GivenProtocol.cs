using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// A protocol that the user gives, made ready for paths. An end that is left out is its own potential.
/// </summary>
/// <param name="dynamics">How the system moves.</param>
/// <param name="horizon">The time at which the protocol ends.</param>
/// <param name="protocol">What drives it.</param>
/// <param name="dimension">The number of position coordinates.</param>
/// <param name="backend">Where to compute.</param>
internal sealed class GivenProtocol(
    Dynamics dynamics,
    double horizon,
    Protocol protocol,
    int dimension,
    Backend backend
)
{
    /// <summary>
    /// Nothing is known of its shape in time, so the first steps are short enough to see a brief pulse.
    /// </summary>
    private const int FirstSteps = 256;

    /// <summary>A formula costs about this many multiplications for each coordinate.</summary>
    private const long WorkPerCoordinate = 50;

    private readonly Dynamics dynamics = dynamics.Over(horizon);

    /// <summary>What the coordinates of the given ends stand for.</summary>
    public Geometry Geometry { get; init; } = Geometry.Plain;

    /// <summary>The distribution at time 0.</summary>
    public End? Initial { get; init; }

    /// <summary>The potential that is switched on at the horizon.</summary>
    public End? Final { get; init; }

    public ulong Seed => backend.Seed("given protocol");

    /// <exception cref="InputException">An end has no potential, or one that holds no equilibrium.</exception>
    public Driving Driving()
    {
        (End initial, End final) = (EndAt(0, Initial, "initial"), EndAt(horizon, Final, "final"));
        if (initial.Potential is null || final.Potential is null)
        {
            string key = initial.Potential is null ? "initial" : "final";
            throw new InputException($"the work needs the {key} energy, and samples have none. Give a potential.", key);
        }

        Lazy<IEndSampler> first = Sampler(initial, "initial", isGiven: Initial is not null);
        Lazy<IEndSampler> last = Sampler(final, "final", isGiven: Final is not null);
        Units units = Marginal.UnitsOf(dynamics, horizon, first.Value, last.Value);
        var from = EndView.Of(new Marginal(backend, units, initial, first));
        return Between(units, from, EndView.Of(new Marginal(backend, units, final, last)));
    }

    /// <summary>The states of new paths at some rising times, in the user's units. It needs no final end.</summary>
    /// <exception cref="InputException">The paths do not stay finite.</exception>
    public double[][,] Trajectories(int count, double[] times)
    {
        using var scope = NewDisposeScope();
        End initial = EndAt(0, Initial, "initial");
        Lazy<IEndSampler> sampler = Sampler(initial, "initial", isGiven: Initial is not null);
        Units units = Marginal.UnitsOf(dynamics, horizon, sampler.Value);

        // The heat alone then chooses the steps.
        EndView flat = EndView.Of(new Marginal(backend, units, initial, sampler)) with { Energy = _ => 0 };
        Driving driving = Between(units, flat, flat);
        TimeGrid grid = driving.Grid.Refined(2 * WorkPaths.RefinementFor(driving, Seeds.Derive(Seed, "pilot")));
        double[] shares = Array.ConvertAll(times, time => Math.Clamp(time / horizon, 0, 1));
        Tensor starts = flat.Draw(count, Seeds.Derive(Seed, "starts"));
        var simulation = new Simulation(backend, units, driving.Force, grid.Steps) { Grid = grid };
        Tensor states = simulation.Follow(starts, shares, Seed);
        return states.isfinite().all().item<bool>()
            ? [.. times.Select((_, n) => units.ToUserWrapped(states[n]))]
            : throw WorkPaths.RunAway();
    }

    private Driving Between(Units units, EndView from, EndView to)
    {
        protocol.Check(dimension, horizon);
        if (units.Torus is { } torus)
        {
            Periodicity.Require(Periodicity.OverTime(units.OwnForce), torus, new double[dimension], OwnForce.Key);
        }

        Drive drive = protocol.Drive(units);
        return new Driving(units, backend, drive.Force, from, to, FirstSteps, WorkPerCoordinate * dimension)
        {
            Timing = drive.Timing,
        };
    }

    /// <summary>An end at the temperature of its own time.</summary>
    private End EndAt(double time, End? given, string key) =>
        given?.Among(Geometry, dynamics.ColdnessAfter(time))
        ?? protocol.EndAt(time)?.Among(Geometry.Plain, dynamics.ColdnessAfter(time))
        ?? throw new InputException(
            $"a table does not say what the {key} potential is. Add '{key}', with a 'potential'.",
            "protocol"
        );

    private Lazy<IEndSampler> Sampler(End end, string key, bool isGiven)
    {
        Lazy<IEndSampler> sampler = EndSamplers.For(backend, dynamics, end, dimension, key);
        try
        {
            _ = sampler.Value;
            return sampler;
        }
        catch (InputException error) when (!isGiven)
        {
            throw new InputException(
                $"the config has no '{key}' end, so the protocol's own potential stands for it, and {error.Message}",
                "protocol",
                error
            );
        }
    }
}
