using MLBridge.Compute;
using MLBridge.Configs;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Tables;

namespace MLBridge;

/// <summary>
/// Paths under the config's <c>protocol</c>. Where it has no <c>initial</c> or <c>final</c> end, the protocol's own
/// potential at that time stands for it.
/// </summary>
public sealed partial class BridgeConfig
{
    /// <summary>
    /// Measures the work, heat and entropy production of its <c>protocol</c> or <c>controls.table</c>.
    /// </summary>
    /// <param name="paths">The number of paths; by default, a few seconds' worth.</param>
    /// <param name="compute">Changes to the config's <c>compute</c> section, such as the seed.</param>
    /// <exception cref="InputException">It has no protocol, an end has no energy, or the paths run away.</exception>
    public EnergyReport Evaluate(int? paths = null, ComputeOverrides? compute = null)
    {
        if (config.KnobProblem is { } knobs)
        {
            return Located(() => Bridge.EvaluateCourse(knobs, paths, compute?.ApplyTo(Compute) ?? Compute, Training));
        }

        if (paths is { } count)
        {
            Guard.Between(count, Bridge.FewestReportPaths, Bridge.MostReportPaths, "paths");
        }

        GivenProtocol given = Given(compute);
        Energetics energetics = Located(() => new Energetics(given.Driving(), paths, given.Seed, PathCheck.Work));
        return energetics.Measures.Count > 0 ? new EnergyReport(energetics) : throw WorkPaths.RunAway();
    }

    /// <summary>The states of new paths under the config's <c>protocol</c>, at each of some rising times.</summary>
    /// <exception cref="InputException">It has no protocol, a value is out of range, or the paths run away.</exception>
    public double[][,] Trajectories(int count, double[] times, ComputeOverrides? compute = null)
    {
        ArgumentNullException.ThrowIfNull(times);
        RequireCount(count);
        double[] course = [0, .. times, Horizon];
        bool rises = times.Length > 0 && course.SequenceEqual(course.Order());
        Guard.Require(rises, "empty, not rising or out of range", "times", "rising times from 0 to the horizon");
        return Located(() => Given(compute).Trajectories(count, times));
    }

    /// <summary>The last state, the work and the heat of each of some new paths under its <c>protocol</c>.</summary>
    /// <inheritdoc cref="Evaluate" path="/exception"/>
    public NumberTable SampleWork(int count, ComputeOverrides? compute = null)
    {
        RequireCount(count);
        GivenProtocol given = Given(compute);
        string[] columns = [.. ColumnNames.State(Dynamics, Dimension), .. WorkTable.Columns];
        return NumberTable.Of(columns, Located(() => WorkTable.Rows(given.Driving(), count, given.Seed)));
    }

    private void RequireCount(int count) =>
        Guard.Between(count, 1, Bridge.MostStateNumbers / (Dimension * Dynamics.Order), "count");

    private GivenProtocol Given(ComputeOverrides? compute) =>
        new(
            Dynamics,
            Horizon,
            ProtocolSource.Read(config),
            Dimension,
            new Backend(compute?.ApplyTo(Compute) ?? Compute)
        )
        {
            Geometry = config.Geometry,
            Initial = config.Ends.Initial,
            Final = config.Ends.Final,
        };
}
