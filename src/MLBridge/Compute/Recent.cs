namespace MLBridge.Compute;

/// <summary>
/// Keeps what was compiled for the number of steps that was last asked for, which changes only at a refinement.
/// </summary>
internal sealed class Recent<T>(Func<int, T> make)
    where T : class
{
    private T? value;
    private int key;

    public T this[int steps]
    {
        get
        {
            if (value is null || key != steps)
            {
                value = make(steps);
                key = steps;
            }

            return value;
        }
    }
}
