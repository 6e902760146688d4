namespace MLBridge.Platform;

/// <summary>Checks of users' values. Each takes the config key, which names the value in the message.</summary>
internal static class Guard
{
    public static double Positive(double value, string key) =>
        Require(value > 0 && double.IsFinite(value), value, key, "a finite number above 0");

    public static T Between<T>(T value, T least, T most, string key)
        where T : IComparable<T>
    {
        bool isWithin = value.CompareTo(least) >= 0 && value.CompareTo(most) <= 0;
        return Require(isWithin, value, key, FormattableString.Invariant($"a value from {least} to {most}"));
    }

    public static T Require<T>(bool holds, T value, string key, string expected)
    {
        if (!holds)
        {
            throw new InputException(FormattableString.Invariant($"'{key}' is {value}. Give {expected}."), key);
        }

        return value;
    }
}
