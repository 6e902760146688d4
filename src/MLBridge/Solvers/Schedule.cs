using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>A phase with its level of refinement.</summary>
internal sealed record Stage(Phase Phase, int Level)
{
    /// <summary>Each level doubles the work of the paths, by 3/2 of the steps and 4/3 of the paths.</summary>
    public const double StepGrowth = 1.5;
    public const double PathGrowth = 4.0 / 3;

    /// <summary>The learning rate over the first one, at a number of iterations into the phase.</summary>
    public double Cooling(double iterations) =>
        Phase.Decay + ((1 - Phase.Decay) * (1 + Math.Cos(Math.PI * iterations / Phase.Iterations)) / 2);
}

/// <summary>Where in a schedule an iteration lies.</summary>
/// <param name="Stage">Its stage.</param>
/// <param name="Number">The stage's number, from 0.</param>
/// <param name="Done">The iterations of that stage that come before it.</param>
internal sealed record SchedulePlace(Stage Stage, int Number, int Done);

/// <summary>
/// The phases of a run: those of its options, then what refinements, an early stop or the user have added.
/// </summary>
internal sealed class Schedule(IEnumerable<Stage> stages)
{
    /// <summary>A cool-down takes half as many iterations as its phase has had, up to these.</summary>
    public const int LongestCoolDown = 10;
    private const int ShortestCoolDown = 2;

    /// <summary>A cool-down ends at this share of its first rate, where the updates' noise no longer shows.</summary>
    private const double CoolDownDecay = 0.01;

    /// <summary>
    /// Added iterations start from at most this share of the last phase's rate, to keep what has been learnt.
    /// </summary>
    private const double LargestRestartShare = 0.5;

    private const int Columns = 7;

    private readonly List<Stage> stages = [.. stages];

    public int Iterations => stages.Sum(stage => stage.Phase.Iterations);

    public Stage Last => stages[^1];

    /// <summary>Whether the last stage is a whole round of refinement.</summary>
    public bool EndsWithRefinement => stages is [.., var before, var last] && last.Level > before.Level;

    public static Schedule Unpack(StateArray array) => new(array.Values.Chunk(Columns).Select(StageOf));

    public StateArray Pack() => new([stages.Count, Columns], [.. stages.SelectMany(RowOf)]);

    /// <param name="iteration">Counted from 0.</param>
    public SchedulePlace At(int iteration)
    {
        int number = 0;
        while (iteration >= stages[number].Phase.Iterations)
        {
            iteration -= stages[number].Phase.Iterations;
            number++;
        }

        return new SchedulePlace(stages[number], number, iteration);
    }

    /// <summary>Repeats the last phase, one level finer.</summary>
    public void Refine() => stages.Add(Last with { Level = Last.Level + 1 });

    /// <summary>Goes on with the last phase, from a rate that is the lower the fewer iterations are added.</summary>
    public void Extend(int iterations)
    {
        Phase last = Last.Phase;
        double share = Math.Max(last.Decay, Math.Min(LargestRestartShare, (double)iterations / last.Iterations));
        Phase added = last with
        {
            Iterations = iterations,
            LearningRate = share * last.LearningRate,
            Decay = last.Decay / share,
        };
        stages.Add(Last with { Phase = added });
    }

    /// <summary>Drops all that would follow an iteration, and ends with a short fall of the learning rate.</summary>
    public void CoolDownAfter(int iteration)
    {
        (Stage stage, _, int done) = At(iteration);
        Phase coolDown = stage.Phase with
        {
            Iterations = Math.Clamp(done / 2, ShortestCoolDown, LongestCoolDown),
            LearningRate = stage.Phase.LearningRate * stage.Cooling(done + 1),
            Decay = CoolDownDecay,
        };
        EndAfter(iteration);
        stages.Add(stage with { Phase = coolDown });
    }

    /// <summary>Drops all that would follow an iteration.</summary>
    public void EndAfter(int iteration)
    {
        (Stage stage, int number, int done) = At(iteration);
        stages.RemoveRange(number, stages.Count - number);
        stages.Add(stage with { Phase = stage.Phase with { Iterations = done + 1 } });
    }

    private static double[] RowOf(Stage stage)
    {
        Phase phase = stage.Phase;
        return
        [
            (int)phase.Optimizer,
            phase.LearningRate,
            phase.Decay,
            phase.MultiplierStep,
            phase.Iterations,
            phase.Updates,
            stage.Level,
        ];
    }

    private static Stage StageOf(double[] row)
    {
        var phase = new Phase
        {
            Optimizer = (OptimizerKind)row[0],
            LearningRate = row[1],
            Decay = row[2],
            MultiplierStep = row[3],
            Iterations = (int)row[4],
            Updates = (int)row[5],
        };
        return new Stage(phase, Level: (int)row[6]);
    }
}
