namespace MLBridge.Training;

/// <summary>A phase with its level of refinement. Each level doubles the work: 3/2 of the steps, 4/3 of the paths, twice the batch.</summary>
internal sealed record Stage(Phase Phase, int Level)
{
    /// <summary>The learning rate over the first one, at a number of iterations into the phase.</summary>
    public double Cooling(double iterations) => Phase.Decay + ((1 - Phase.Decay) * (1 + Math.Cos(Math.PI * iterations / Phase.Iterations)) / 2);
}

/// <summary>The phases of a run: those of its options, then what refinements, an early stop or the user have added.</summary>
internal sealed class Schedule(IEnumerable<Stage> stages)
{
    private const int Columns = 7;

    private readonly List<Stage> stages = [.. stages];

    public int Iterations => stages.Sum(stage => stage.Phase.Iterations);

    public Stage Last => stages[^1];

    public static Schedule Unpack(StateArray array) => new(array.Values.Chunk(Columns).Select(row => new Stage(
        new Phase { Optimizer = (OptimizerKind)row[0], LearningRate = row[1], Decay = row[2], MultiplierStep = row[3], Iterations = (int)row[4], Updates = (int)row[5] },
        (int)row[6])));

    public StateArray Pack() => new([stages.Count, Columns], [.. stages.SelectMany(stage => new[]
    {
        (double)stage.Phase.Optimizer, stage.Phase.LearningRate, stage.Phase.Decay, stage.Phase.MultiplierStep, stage.Phase.Iterations, stage.Phase.Updates, stage.Level,
    })]);

    /// <summary>The stage that an iteration belongs to, its number from 0, and the iterations of it that come before.</summary>
    public (Stage Stage, int Number, int Done) At(int iteration)
    {
        int number = 0;
        for (; iteration >= stages[number].Phase.Iterations; number++)
        {
            iteration -= stages[number].Phase.Iterations;
        }

        return (stages[number], number, iteration);
    }

    /// <summary>Repeats the last phase, one level finer.</summary>
    public void Refine() => stages.Add(Last with { Level = Last.Level + 1 });

    /// <summary>Goes on with the last phase, from a rate low enough to keep what has been learnt.</summary>
    public void Extend(int iterations)
    {
        double share = Math.Max(Last.Phase.Decay, Math.Min(0.5, (double)iterations / Last.Phase.Iterations));
        stages.Add(Last with { Phase = Last.Phase with { Iterations = iterations, LearningRate = share * Last.Phase.LearningRate, Decay = Last.Phase.Decay / share } });
    }

    /// <summary>Drops all that would follow an iteration, and ends with a short fall of the learning rate.</summary>
    public void CoolDownAfter(int iteration)
    {
        (Stage stage, int number, int done) = At(iteration);
        stages.RemoveRange(number, stages.Count - number);
        stages.Add(stage with { Phase = stage.Phase with { Iterations = done + 1 } });
        stages.Add(stage with
        {
            Phase = stage.Phase with { Iterations = Math.Clamp(done / 2, 2, 10), LearningRate = stage.Phase.LearningRate * stage.Cooling(done + 1), Decay = 0.01 },
        });
    }
}
