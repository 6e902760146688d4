using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>The iterations of a run: those that are done, and those that are planned.</summary>
internal sealed class Course(Schedule schedule)
{
    private readonly List<TrainingProgress> history = [];

    public Schedule Schedule { get; } = schedule;

    public IReadOnlyList<TrainingProgress> History => history;

    /// <summary>Whether the networks have begun to memorise the samples, so that no refinement follows.</summary>
    public bool StoppedEarly { get; set; }

    public bool Finished => history.Count == Schedule.Iterations;

    /// <exception cref="InvalidOperationException">The state contradicts itself.</exception>
    public static Course Restore(SavedState state)
    {
        var course = new Course(Schedule.Unpack(state["schedule"]))
        {
            StoppedEarly = state["stopped_early"].Values[0] != 0,
        };
        course.history.AddRange(ProgressTable.Unpack(state["history"]));
        return course.history.Count == state.Iteration
            ? course
            : throw new InvalidOperationException("its history has another length");
    }

    public void Add(TrainingProgress progress) => history.Add(progress);

    public void Save(Dictionary<string, StateArray> arrays)
    {
        arrays["iteration"] = StateArray.Of(history.Count);
        arrays["stopped_early"] = StateArray.Of(StoppedEarly ? 1 : 0);
        arrays["schedule"] = Schedule.Pack();
        arrays["history"] = ProgressTable.Pack(history);
    }
}
