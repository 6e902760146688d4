using MLBridge.Platform;
using MLBridge.Problems;

namespace MLBridge;

/// <summary>Problems in which only the knobs of a given potential move.</summary>
public sealed partial class BridgeProblem
{
    /// <summary>The knobs of a problem of <see cref="LeastWork"/> or <see cref="Cycle"/>; none for any other.</summary>
    public IReadOnlyList<Knob> Knobs => KnobTask?.Apparatus.Knobs ?? [];

    /// <summary>Null unless the protocol is a potential with knobs.</summary>
    internal KnobTask? KnobTask => (Objective as WorkObjective)?.Task;

    /// <summary>
    /// States the problem of turning some knobs with the least mean work, from equilibrium. Its
    /// <see cref="Final"/> is the equilibrium that the system would relax to afterwards, which need not be reached.
    /// </summary>
    /// <param name="dynamics">How the system moves.</param>
    /// <param name="horizon">The time allowed.</param>
    /// <param name="potential">A formula in q and the knobs, such as <c>k * (q - c)^2 / 2</c>.</param>
    /// <param name="knobs">Their values at both ends, and their limits.</param>
    /// <param name="terminalCost">A formula in q and p, in units of energy, which is added to the work.</param>
    /// <param name="constants">Values of the other names in the formulas.</param>
    /// <param name="dimension">The number of position coordinates.</param>
    /// <exception cref="InputException">A knob, a formula or a value is amiss.</exception>
    public static BridgeProblem LeastWork(
        Dynamics dynamics,
        double horizon,
        string potential,
        IReadOnlyList<Knob> knobs,
        string? terminalCost = null,
        IReadOnlyDictionary<string, double>? constants = null,
        int dimension = 1
    )
    {
        ArgumentNullException.ThrowIfNull(dynamics);
        ArgumentNullException.ThrowIfNull(knobs);
        var apparatus = new Apparatus(potential, knobs, terminalCost, constants, particles: null);
        return Driving(new KnobTask(apparatus), dynamics, horizon, dimension, particles: null);
    }

    /// <summary>
    /// States the problem of the steady cycle with the least mean work. An engine's work is negative, and its
    /// temperature follows the time or a knob: see <see cref="Dynamics.WithBeta"/>.
    /// </summary>
    /// <param name="dynamics">How the system moves.</param>
    /// <param name="period">The time of one cycle.</param>
    /// <param name="potential">A formula in q and the knobs.</param>
    /// <param name="knobs">Each made by <see cref="Knob.OfCycle"/>.</param>
    /// <param name="constants">Values of the other names in the formula.</param>
    /// <param name="dimension">The number of position coordinates.</param>
    /// <exception cref="InputException">A knob, a formula or a value is amiss.</exception>
    public static BridgeProblem Cycle(
        Dynamics dynamics,
        double period,
        string potential,
        IReadOnlyList<Knob> knobs,
        IReadOnlyDictionary<string, double>? constants = null,
        int dimension = 1
    ) =>
        LeastWork(dynamics, period, potential, knobs, terminalCost: null, constants, dimension)
            .WithTask(task => task with { IsCycle = true });

    /// <summary>This problem of knobs, from another start or to a density that must be reached.</summary>
    /// <param name="initial">The start; null for the equilibrium under the knobs' first values.</param>
    /// <param name="final">The density at the horizon; null to leave it free.</param>
    /// <exception cref="InputException">The problem has no knobs or is a cycle, or an end does not fit.</exception>
    public BridgeProblem WithEnds(End? initial = null, End? final = null) =>
        WithTask(task => task with { Initial = initial, Final = final });

    /// <summary>This problem of knobs, with its terminal cost alone as the objective.</summary>
    /// <exception cref="InputException">The problem has no knobs, or no terminal cost.</exception>
    public BridgeProblem MinimisingTerminalCost() => WithTask(task => task with { CountsWork = false });

    /// <summary>This problem of knobs, with its terminal cost taken some time after the horizon.</summary>
    /// <param name="time">How long the knobs stay at their last values.</param>
    /// <exception cref="InputException">The problem has no knobs or no terminal cost, or the time is amiss.</exception>
    public BridgeProblem WithRest(double time) => WithTask(task => task with { Rest = time });

    /// <summary>This problem of knobs, with a course that training starts from, or that is to be scored.</summary>
    /// <param name="times">
    /// From the start to the finish. The course is linear between them, and jumps where one repeats.
    /// </param>
    /// <param name="values">A row for each time, and a column for each knob. The arrays are copied.</param>
    /// <exception cref="InputException">The problem has no knobs, or the course does not fit it.</exception>
    public BridgeProblem WithCourse(double[] times, double[,] values)
    {
        ArgumentNullException.ThrowIfNull(times);
        ArgumentNullException.ThrowIfNull(values);
        return WithTask(task => task with { Course = new GivenCourse([.. times], (double[,])values.Clone()) });
    }

    internal static BridgeProblem Driving(
        KnobTask task,
        Dynamics dynamics,
        double horizon,
        int dimension,
        Particles? particles
    )
    {
        if (particles is { Centred: true })
        {
            throw new InputException(
                "'particles.centred' does not work with 'controls'. Remove it, and hold the particles in a trap.",
                "particles.centred"
            );
        }

        Apparatus apparatus = task.Apparatus;
        dynamics = dynamics.Following(apparatus.Knobs);
        apparatus.RequireFit(dynamics, Guard.Between(dimension, 1, LargestDimension, "dimension"));
        task.RequireFit(Guard.Positive(horizon, "horizon"));
        task.Course?.RequireFit(apparatus.Knobs, dynamics.Start, horizon);
        dynamics.Bath?.RequireWithinLimits(dynamics.Start, horizon + task.Rest);
        End initial = task.Initial ?? apparatus.Equilibrium(knob => knob.From);
        End final = task.Final ?? apparatus.Equilibrium(knob => knob.To);
        return new BridgeProblem(dynamics, horizon, initial, final, dimension, particles)
        {
            Objective = new WorkObjective(task),
            Start = dynamics.Start,
        };
    }

    private BridgeProblem WithTask(Func<KnobTask, KnobTask> change) =>
        KnobTask is { } task
            ? Driving(change(task), Dynamics, Horizon, Dimension, Particles)
            : throw new InputException("this problem has no knobs. State it by LeastWork or Cycle.");
}
